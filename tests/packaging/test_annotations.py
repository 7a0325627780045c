"""From Python 3.14 on, a field's annotation is evaluated after its class's body, whose names then win."""

import ast

from studies import ROOT


def shadowed_names(cls):
    fields = [node for node in cls.body if isinstance(node, ast.AnnAssign)]
    members = {node.name for node in cls.body if isinstance(node, ast.FunctionDef)}
    members |= {field.target.id for field in fields if field.value}
    used = {node.id for field in fields for node in ast.walk(field.annotation) if isinstance(node, ast.Name)}
    return used & members


def test_no_fields_annotation_uses_a_name_that_its_class_redefines():
    shadowed = [
        f"{path.name}: {node.name}.{name}"
        for path in ROOT.glob("scripts/**/*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ClassDef)
        for name in shadowed_names(node)
    ]
    assert shadowed == []
