"""Prints a checkout's public names: `python tests/released/record.py CHECKOUT >COMMIT.txt`."""

import ast
import sys
from pathlib import Path


def parameters(function):
    given = function.args
    positional = [each.arg for each in given.posonlyargs + given.args]
    names = [name for name in positional if name not in ("self", "cls")]
    keywords = [each.arg for each in given.kwonlyargs]
    return f"({','.join(names + (['*', *keywords] if keywords else []))})"


def public_names(body, owner=""):
    for node in body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and not owner:
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            yield from (n.id for each in targets for n in ast.walk(each) if isinstance(n, ast.Name))
        elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            plain = all(ast.unparse(each) == "classmethod" for each in node.decorator_list)
            if node.name == "__init__":
                yield owner.rstrip(".") + parameters(node)
            elif not node.name.startswith("_"):
                yield owner + node.name + (parameters(node) if plain else "")
        elif isinstance(node, ast.ClassDef) and not owner:
            yield node.name
            yield from public_names(node.body, f"{node.name}.")


if __name__ == "__main__":
    root = Path(sys.argv[1])
    print("# Each module, then its public names, with the parameters of those that are called.")
    for path in sorted((root / "app").rglob("*.py")):
        module = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        names = dict.fromkeys(public_names(ast.parse(path.read_text()).body))
        if not module.endswith("__main__"):
            print(module, *(name for name in names if not name.startswith("_")))
