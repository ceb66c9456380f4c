"""Writes a Rust program that uses every public item of the workspace, with its exact types.

It is run once for each release, on that release's rustdoc JSON; CONTRIBUTING.md has the command.
While the program still compiles, no path, signature, field, variant or trait impl has been lost.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Json = Any
CRATES = ["kernel", "cache", "model", "agents", "populations", "models"]
# rustdoc gives the module that defines a foreign item, which is often private.
FOREIGN_PATHS = {"AtomicBool": "std::sync::atomic::AtomicBool"}
UNSTABLE_TRAITS = {"Freeze", "StructuralPartialEq", "UnsafeUnpin"}
# These follow from private fields, and no program of a user is likely to depend on them.
INCIDENTAL_TRAITS = {"RefUnwindSafe", "Unpin", "UnwindSafe"}


class UnnameableError(Exception):
    """A signature has a type that users cannot write."""


class Crate:
    """One crate's public items."""

    def __init__(self, file: Path) -> None:
        self.doc: Json = json.loads(file.read_text())
        self.name = file.stem
        self.items = list(self.walk(self.item(self.doc["root"]), self.name))

    def item(self, number: int) -> Json:
        return self.doc["index"].get(str(number))

    def definition(self, number: int) -> tuple[str, ...]:
        return tuple(self.doc["paths"].get(str(number), {}).get("path", ()))

    def walk(self, module: Json, prefix: str) -> Iterator[tuple[str, Json]]:
        """Yields each path, with its item unless that is of another crate."""
        for item in map(self.item, module["inner"]["module"]["items"]):
            name, use = item["name"], item["inner"].get("use")
            if use:
                name, item = use["name"], self.item(use["id"])
            if use and use["is_glob"]:
                yield f"{prefix}::*{use['source']}", None
            elif name != "_":
                yield f"{prefix}::{name}", item
                if item and "module" in item["inner"]:
                    yield from self.walk(item, f"{prefix}::{name}")


class Printer:
    """Prints the types of one crate by their public paths."""

    def __init__(self, crate: Crate, public: dict[tuple[str, ...], str]) -> None:
        self.crate, self.public, self.self_type = crate, public, "Self"

    def path(self, path: Json) -> str:
        definition = self.crate.definition(path["id"])
        if definition in self.public:
            name = self.public[definition]
        elif not definition or definition[0].startswith("rewarp"):
            raise UnnameableError
        elif definition[-1] in FOREIGN_PATHS:
            name = FOREIGN_PATHS[definition[-1]]
        elif definition[0] in ("core", "alloc", "std"):
            name = f"std::{definition[1]}::{definition[-1]}"
        elif definition[-1] == "DeserializeOwned":
            name = "serde::de::DeserializeOwned"
        else:
            name = f"{definition[0].removesuffix('_core')}::{definition[-1]}"
        return name + self.arguments(path["args"])

    def arguments(self, arguments: Json) -> str:
        if not arguments:
            return ""
        if call := arguments.get("parenthesized"):
            return f"({self.types(call['inputs'])}){self.output(call['output'])}"
        angled = arguments["angle_bracketed"]
        parts = [
            it.get("lifetime") or (it["const"]["expr"] if "const" in it else self.type(it["type"]))
            for it in angled["args"]
        ]
        for it in angled["constraints"]:
            if equality := it["binding"].get("equality"):
                parts.append(f"{it['name']} = {self.type(equality['type'])}")
            else:
                parts.append(f"{it['name']}: {self.bounds(it['binding']['constraint'])}")
        return f"<{', '.join(parts)}>" if parts else ""

    def bounds(self, bounds: Json) -> str:
        def bound(it: Json) -> str:
            if trait := it.get("trait_bound"):
                return str("?" * (trait["modifier"] == "maybe") + self.path(trait["trait"]))
            return str(it["outlives"])

        return " + ".join(bound(it) for it in bounds if "use" not in it)

    def types(self, types: Json) -> str:
        return ", ".join(map(self.type, types))

    def output(self, output: Json) -> str:
        return f" -> {self.type(output)}" if output else ""

    def type(self, type_: Json) -> str:
        [(kind, it)] = type_.items()
        match kind:
            case "resolved_path":
                return self.path(it)
            case "generic" | "primitive":
                return self.self_type if it == "Self" else str(it)
            case "tuple":
                return f"({self.types(it)}{',' * (len(it) == 1)})"
            case "slice":
                return f"[{self.type(it)}]"
            case "array":
                return f"[{self.type(it['type'])}; {it['len']}]"
            case "borrowed_ref":
                target = self.type(it["type"])
                is_sum = " + " in target and target.startswith(("impl", "dyn"))
                target = f"({target})" if is_sum else target
                return f"&{it['lifetime'] or ''} {'mut ' * it['is_mutable']}{target}"
            case "impl_trait":
                return f"impl {self.bounds(it)}"
            case "dyn_trait":
                return "dyn " + " + ".join(self.path(trait["trait"]) for trait in it["traits"])
            case "function_pointer":
                inputs = self.types(type_ for _, type_ in it["sig"]["inputs"])
                return f"fn({inputs}){self.output(it['sig']['output'])}"
            case "qualified_path":
                return f"<{self.type(it['self_type'])} as {self.path(it['trait'])}>::{it['name']}"
        raise UnnameableError

    def head(self, generics: list[Json], arguments: str, output: str = "", own: str = "") -> str:
        """The head of a function that has the parameters and bounds of all `generics`."""
        lifetimes, others, bounds = [], [own] if own else [], []
        for parameter in (it for each in generics for it in each["params"]):
            [(kind, it)], name = parameter["kind"].items(), parameter["name"]
            if kind == "lifetime":
                lifetimes.append(name)
            elif kind == "const":
                others.append(f"const {name}: {self.type(it['type'])}")
            elif not it["is_synthetic"]:
                others.append(f"{name}: {self.bounds(it['bounds'])}")
        for predicate in (it for each in generics for it in each["where_predicates"]):
            if it := predicate.get("bound_predicate"):
                bounds.append(f"{self.type(it['type'])}: {self.bounds(it['bounds'])}")
        where = f" where {', '.join(bounds)}" if bounds else ""
        return f"fn f<{', '.join(lifetimes + others)}>({arguments}){output}{where}"

    def call(self, path: str, function: Json, outer: list[Json], own: str = "") -> str:
        """A function with the same signature, which calls the one at `path`."""
        inputs = [type_ for _, type_ in function["sig"]["inputs"]]
        arguments = ", ".join(f"a{n}: {self.type(it)}" for n, it in enumerate(inputs))
        output = self.output(function["sig"]["output"])
        parameters = [(it["name"], it["kind"].get("type")) for it in function["generics"]["params"]]
        named = [name for name, it in parameters if it and not it["is_synthetic"]]
        call = f"{path}::<{', '.join(named)}>({', '.join(f'a{n}' for n in range(len(inputs)))})"
        generics = [*outer, function["generics"]]
        # The result's lifetimes may be elided, which only works in a method.
        is_method = function["sig"]["inputs"][:1] and function["sig"]["inputs"][0][0] == "self"
        if is_method and arguments.count("&") + arguments.count("'") > 1:
            body = f"let _: {output[4:]} = {call};" if output and "impl " not in output else call
            return f"{self.head(generics, arguments, '', own)} {{ {body}; }}"
        return f"{self.head(generics, arguments, output, own)} {{ {call} }}"


def checks(crate: Crate, out: Printer, path: str, item: Json) -> Iterator[Any]:
    """Yields, for one item, functions that return a piece of Rust or raise `UnnameableError`."""
    [(kind, it)] = item["inner"].items()
    if kind == "function":
        yield lambda: out.call(path, it, [])
    elif kind == "constant":
        yield lambda: f"const _: {out.type(it['type'])} = {path};"
    elif kind == "trait" and not it["generics"]["params"]:
        out.self_type = "This"
        for member in map(crate.item, it["items"]):
            if method := member["inner"].get("function"):
                callee = f"<This as {path}>::{member['name']}"
                yield lambda m=method, c=callee: out.call(c, m, [], f"This: {path}")
    elif kind in ("struct", "enum"):
        yield from shape_checks(crate, out, path, item)
        for impl in (crate.item(number)["inner"]["impl"] for number in it["impls"]):
            if not impl["blanket_impl"] and not impl["is_negative"]:
                yield from impl_checks(crate, out, impl, it["generics"])


def shape_checks(crate: Crate, out: Printer, path: str, item: Json) -> Iterator[Any]:
    """Matches a value against every variant and public field."""
    [(kind, it)] = item["inner"].items()
    names = ", ".join(parameter["name"] for parameter in it["generics"]["params"])
    out.self_type = f"{path}<{names}>"

    def arm(name: str, owner: Json, shape: Json) -> str:
        if isinstance(shape, str):
            return f"{name} => {{}}"
        [(form, inner)] = shape.items()
        numbers = inner if form == "tuple" else inner["fields"]
        fields = [crate.item(number) for number in numbers if number is not None]
        is_open = None in numbers or (form != "tuple" and inner["has_stripped_fields"])
        is_open = is_open or "non_exhaustive" in owner["attrs"]
        pattern = [f"{field['name']}: f{n}" for n, field in enumerate(fields)] + [".."] * is_open
        types = [out.type(field["inner"]["struct_field"]) for field in fields]
        body = "".join(f"let _: &{type_} = f{n}; " for n, type_ in enumerate(types))
        return f"{name} {{ {', '.join(pattern)} }} => {{ {body}}}"

    def check() -> str:
        if kind == "struct":
            arms, imports = [arm(path, item, it["kind"])], ""
        else:
            variants = [crate.item(number) for number in it["variants"]]
            arms = [arm(each["name"], each, each["inner"]["variant"]["kind"]) for each in variants]
            arms += ["_ => {}"] * ("non_exhaustive" in item["attrs"])
            imports = f"use {path}::{{{', '.join(each['name'] for each in variants)}}}; "
        head = out.head([it["generics"]], f"it: &{out.self_type}")
        return f"{head} {{ {imports}match it {{ {' '.join(arms)} }} }}"

    yield check


def impl_checks(crate: Crate, out: Printer, impl: Json, of_type: Json) -> Iterator[Any]:
    """Calls the methods of an inherent impl, or else requires the trait."""
    try:
        out.self_type = out.type(impl["for"])
    except UnnameableError:
        return
    this, generics = out.self_type, impl["generics"]
    if trait := impl["trait"]:
        name = crate.definition(trait["id"])[-1]
        is_conditional = impl["is_synthetic"] and generics["where_predicates"]
        bounds = of_type if impl["is_synthetic"] else generics

        def check() -> str:
            output = f" -> impl {out.path(trait)}".replace("& ", "&'static ")
            return f"{out.head([bounds], f'it: {this}', output)} {{ it }}"

        if name not in UNSTABLE_TRAITS | INCIDENTAL_TRAITS and not is_conditional:
            yield check
        return
    for member in map(crate.item, impl["items"]):
        callee = f"<{this}>::{member['name']}"
        if method := member["inner"].get("function"):
            yield lambda m=method, c=callee: out.call(c, m, [generics])
        elif constant := member["inner"].get("assoc_const"):
            yield lambda k=constant, c=callee: f"const _: {out.type(k['type'])} = {c};"


def main(folder: Path) -> None:
    crates = [Crate(folder / f"rewarp_{name}.json") for name in CRATES]
    crates.append(Crate(folder / "rewarp.json"))
    public: dict[tuple[str, ...], str] = {}
    for crate in crates:
        for path, item in sorted(crate.items, key=lambda it: len(it[0])):
            if item:
                public.setdefault(crate.definition(item["id"]), path)
    print("// Written by tools/api_program.py from the release. Never edit it or write it again.")
    for crate in crates:
        for path, item in crate.items:
            prefix, _, source = path.partition("::*")
            inner = [it for each in crates if each.name == source for it, _ in each.items]
            for name in [prefix + it.removeprefix(source) for it in inner] if source else [path]:
                print(f"const _: () = {{ use {name}; }};")
            for check in checks(crate, Printer(crate, public), path, item) if item else ():
                try:
                    print(f"const _: () = {{ {check()} }};")
                except UnnameableError:
                    print(f"left out: part of {path}", file=sys.stderr)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
