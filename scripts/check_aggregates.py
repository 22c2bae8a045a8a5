#!/usr/bin/python3
"""Finds braces in which a call that may throw follows a nested aggregate that owns memory.

GCC 12 destroys such an aggregate twice. The argument is a build folder with compile_commands.json;
a unity build, such as the build-lint/ that scripts/lint leaves, is much the quickest.
"""
import json
import re
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
MOST_MEMBERS = 20
OWNERS = ("::(basic_string|vector|map|set|function|shared_ptr|unique_ptr|path|any|basic_json|Array|"
          "Config|Tensor)$")


def query() -> list[str]:
    def nested_at(first: int) -> str:
        later = [f"hasInit({index}, throwing)" for index in range(first + 1, MOST_MEMBERS + 1)]
        return f"initListExpr(hasInit({first}, nested), anyOf({', '.join(later)}))"

    shapes = ", ".join(map(nested_at, range(MOST_MEMBERS - 1)))
    return [
        "set output diag",
        "let record hasUnqualifiedDesugaredType(recordType())",
        "let owner expr(hasType(hasUnqualifiedDesugaredType(recordType(hasDeclaration("
        f'namedDecl(matchesName("{OWNERS}")))))))',
        "let nested initListExpr(hasType(record), hasDescendant(owner))",
        "let call callExpr(unless(callee(functionDecl(anyOf(isNoThrow(), isConstexpr())))))",
        "let throwing expr(anyOf(call, hasDescendant(call)))",
        "match initListExpr(unless(isExpansionInSystemHeader()), hasType(record), "
        f"anyOf({shapes}))",
    ]


def main(build: Path) -> int:
    places: set[str] = set()
    for entry in json.loads((build / "compile_commands.json").read_text("utf-8")):
        if re.search("/(tests|benchmarks)/", entry["file"]):
            continue
        found = subprocess.run(
            ["clang-query-16", "-p", str(build), "--extra-arg=-w", entry["file"],
             *(f"-c={line}" for line in query())], capture_output=True, text=True, check=True)
        places.update(re.findall(r'^(.+:\d+):\d+: note: "root" binds here', found.stdout, re.M))
    for place in sorted(places):
        print(f"{place.removeprefix(f'{PROJECT}/')}: a call may throw after a nested aggregate")
    return 1 if places else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
