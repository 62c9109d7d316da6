"""The command `python -m benchmarks`, which lists the scripts or runs one of them."""

import difflib
import sys

from benchmarks.helpers.scripts import GROUPS, PACKAGE_FOLDER, Script, find_scripts, summary_of

USAGE = "usage: python -m benchmarks NAME [options]    (NAME --help explains a script)"


def listing(scripts: dict[str, Script]) -> str:
    """Return the scripts by group, each with the first line of its docstring."""
    width = max(len(name) for name in scripts)
    lines = [USAGE]
    for group in GROUPS:
        lines.append(f"\n{group}: {summary_of(PACKAGE_FOLDER / group / '__init__.py')}")
        for script in scripts.values():
            if script.group == group:
                lines.append(f"  {script.name:{width}}  {summary_of(script.path)}")
    return "\n".join(lines)


def main(arguments: list[str]) -> int:
    """Run the script that the first argument names, or list them all, and return the exit status."""
    scripts = find_scripts()
    if not arguments or arguments[0] in ("-h", "--help"):
        print(listing(scripts))
        return 0
    name, *options = arguments
    if name not in scripts:
        similar = difflib.get_close_matches(name, scripts, n=1)
        hint = f" Did you mean {similar[0]}?" if similar else ""
        print(f"There is no script {name!r}.{hint} `python -m benchmarks` lists them.", file=sys.stderr)
        return 2
    return scripts[name].load().main(options) or 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
