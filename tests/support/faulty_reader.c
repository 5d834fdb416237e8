/* Reads a formula, with the faults that -D switches on, and has PicoSAT solve it. */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>

static int *marks, width, clause[4];

static void see(int literal) {
#ifdef WIDE
  clause[width] = literal; /* wide */
#endif
#ifdef IDS
  marks[abs(literal)]++; /* ids */
#endif
#ifdef ASSERT
  assert(width < 4); /* assert */
#endif
#ifdef OVERFLOW
  clause[0] = (width + 1) * 500000000; /* overflow */
#endif
#ifdef LEAK
  if (width == 4) marks = calloc(2, 1); /* leak */
  if (width == 4) marks = NULL;
#endif
  width++;
}

int main(int argc, char **argv) {
  FILE *file = fopen(argv[argc - 1], "r");
  int *block = marks = calloc(41, sizeof *marks), literal;
  char command[4096];
#ifdef HUNGRY
  free(memset(malloc(1 << 28), 1, 1 << 28));
#endif
  for (int c; (c = getc(file)) != EOF;)
    if (c == 'c' || c == 'p') {
      while (c != '\n' && c != EOF) c = getc(file);
    } else if (c > ' ' && ungetc(c, file) && fscanf(file, "%d", &literal) == 1) {
      if (literal) see(literal);
      else width = 0;
    }
  fclose(file);
  free(block);
  snprintf(command, sizeof command, "picosat '%s'", argv[argc - 1]);
  return WEXITSTATUS(system(command));
}
