"""The kinds of input: how each is drawn, which features it has, and how it is shrunk and saved."""
