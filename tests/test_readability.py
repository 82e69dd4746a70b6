"""Public functions and classes say what they do, and arrays say their shapes."""

import ast
import re

import pytest

from tests.support import ROOT


def public(folder):
    def inside(node):
        for child in node.body:
            named = isinstance(child, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef)
            if named and not child.name.startswith("_"):
                yield child
                if isinstance(child, ast.ClassDef):
                    yield from inside(child)

    for path in sorted((ROOT / folder).rglob("*.py")):
        for node in inside(ast.parse(path.read_text())):
            yield f"{path.relative_to(ROOT)}:{node.name}", node


@pytest.mark.parametrize("folder", ["core", "models", "service"])
def test_nine_in_ten_public_names_have_a_docstring(folder):
    names = list(public(folder))
    lacking = [name for name, node in names if not ast.get_docstring(node)]
    assert len(lacking) <= len(names) / 10, lacking


@pytest.mark.parametrize("folder", ["core", "models", "service"])
def test_a_public_function_of_arrays_states_a_shape(folder):
    def takes_an_array(node):
        arguments = [*node.args.args, *node.args.kwonlyargs]
        return any(a.annotation and "Array" in ast.unparse(a.annotation) for a in arguments)

    lacking = [
        name
        for name, node in public(folder)
        if isinstance(node, ast.FunctionDef) and takes_an_array(node)
        if not re.search(r"`\([^`]*,[^`]*\)`", ast.get_docstring(node) or "")
    ]
    assert lacking == []


@pytest.mark.parametrize("folder", ["models", "service"])
def test_few_modules_lie_loose(folder):
    assert len(list((ROOT / folder).glob("[!_]*.py"))) <= 6
