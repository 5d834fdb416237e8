"""A file may set only the option values that a campaign could draw. All else needs consent."""

from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.options import space_of


def require_consent(solver: Adapter, options: Options, settings: Settings) -> None:
    """Raise ValueError unless a campaign with these settings could draw all of the `options`."""
    solver.check_options(options)
    space = solver.listed_options() | space_of(settings.options or {})
    for name, value in options.items():
        if name not in space or not space[name].can_take(value):
            raise ValueError(
                f"the option {name}={value!r:.200} came with the file and needs your consent, "
                f"since fuzzing {solver.name} would not choose that value. If you trust the file, "
                "pass --trust-options, or in Python options=formula.options"
            )
