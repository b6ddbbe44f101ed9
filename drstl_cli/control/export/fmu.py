"""An exported controller as a unit for co-simulation, by version 2.0 of the FMI standard."""

from __future__ import annotations

import hashlib
import io
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import uuid
import zipfile
from collections.abc import Iterator, Mapping
from importlib import resources
from pathlib import Path
from string import Template
from typing import NamedTuple
from xml.etree import ElementTree

from drstl_cli.control import tuning
from drstl_cli.control.export.templates import Exported, braced, plain
from drstl_cli.errors import InputError
from drstl_cli.problem.model import Problem
from drstl_cli.version import VERSION

COMMENT = b"A controller, exported by drstl"  # of the archive
PROVED = "proved"

_PLATFORMS = {"linux": ("linux", "so"), "darwin": ("darwin", "dylib"), "win32": ("win", "dll")}
_SELF, _LIST = "unit *", "unit *, const unsigned *, size_t"
# What each of the standard's other functions returns, and the types of its arguments.
_OTHERS = {
    **dict.fromkeys(["EnterInitializationMode", "ExitInitializationMode"], ("OK", _SELF)),
    "Terminate": ("OK", _SELF),
    "SetDebugLogging": ("OK", "unit *, int, size_t, const char *const *"),
    "GetInteger": ("a2 ? FAILED : OK", f"{_LIST}, int *"),
    "GetString": ("a2 ? FAILED : OK", f"{_LIST}, const char **"),
    **dict.fromkeys(["SetInteger", "SetBoolean"], ("a2 ? FAILED : OK", f"{_LIST}, const int *")),
    "SetString": ("a2 ? FAILED : OK", f"{_LIST}, const char *const *"),
    **dict.fromkeys(["GetFMUstate", "FreeFMUstate"], ("FAILED", "unit *, void **")),
    "SetFMUstate": ("FAILED", "unit *, void *"),
    "SerializedFMUstateSize": ("FAILED", "unit *, void *, size_t *"),
    "SerializeFMUstate": ("FAILED", "unit *, void *, char *, size_t"),
    "DeSerializeFMUstate": ("FAILED", "unit *, const char *, size_t, void **"),
    "GetDirectionalDerivative": (
        "FAILED",
        f"{_LIST}, const unsigned *, size_t, const double *, double *",
    ),
    "SetRealInputDerivatives": ("FAILED", f"{_LIST}, const int *, const double *"),
    "GetRealOutputDerivatives": ("FAILED", f"{_LIST}, const int *, double *"),
    "CancelStep": ("FAILED", _SELF),
    **{
        f"Get{kind}Status": ("DISCARD", "unit *, int, void *")
        for kind in ["", "Real", "Integer", "Boolean", "String"]
    },
}


class Unit(NamedTuple):
    archive: bytes
    binary: str | None  # the compiled library's path within the archive
    why_no_binary: str | None = None


def unit_of(problem: Problem, files: Exported, name: str, times: tuple[float, ...]) -> Unit:
    """Pack an exported controller as an FMU, with a compiled library if one can be built.

    Args:
        name: the prefix of the C functions in `files`.
        times: the controller's sample instants.
    """
    if PROVED in (*problem.state_names, *(control.name for control in problem.controls)):
        raise InputError(f"the unit has an output `{PROVED}`; rename that state or control")
    guid = str(uuid.UUID(bytes=hashlib.sha256(files.source.encode()).digest()[:16]))
    template = Template(resources.files(__package__).joinpath("fmu.c.in").read_text())
    wrapper = template.substitute(
        name=name,
        guid=guid,
        clock_slack=tuning.CLOCK_SLACK,
        first_x=braced(problem.initial.middle.tolist()),
        idle=braced([*map(float, problem.loop.idle), 0.0]),
        others="\n\n".join(_other_functions()),
    )
    sources = {f"{name}.h": files.header, f"{name}.c": files.source, f"{name}_fmi.c": wrapper}
    contents = {f"sources/{file}": text.encode() for file, text in sources.items()}
    contents["modelDescription.xml"] = _description(problem, name, guid, times)
    binary = fault = None
    try:
        binary, contents[binary] = _compiled(sources, name)
    except OSError as error:
        fault = str(error)
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as whole:
        whole.comment = COMMENT
        for path, data in contents.items():
            entry = zipfile.ZipInfo(path)  # with no date, so that an export can be repeated
            entry.external_attr = 0o644 << 16
            whole.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return Unit(archive.getvalue(), binary, fault)


def _other_functions() -> Iterator[str]:
    for function, (result, listed) in _OTHERS.items():
        types = listed.split(", ")
        arguments = ", ".join(f"{kind} a{n}" for n, kind in enumerate(types))
        unused = ", ".join(f"(void)a{n}" for n in range(len(types)))
        body = f"{{\n    {unused};\n    return {result};\n}}"
        yield f"EXPORTED status NAMED(fmi2{function})({arguments})\n{body}"


def _description(problem: Problem, name: str, guid: str, times: tuple[float, ...]) -> bytes:
    add, states = ElementTree.SubElement, len(problem.axes)
    root = ElementTree.Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=plain(problem.name),
        guid=guid,
        generationTool=f"drstl {VERSION}",
        numberOfEventIndicators="0",
    )
    kind = add(root, "CoSimulation", modelIdentifier=name)
    kind.set("canHandleVariableCommunicationStepSize", "true")
    sources = add(kind, "SourceFiles")
    for file in f"{name}.c", f"{name}_fmi.c":
        add(sources, "File", name=file)
    add(root, "DefaultExperiment", startTime="0", stopTime=repr(times[-1]), stepSize=repr(times[1]))
    variables = add(root, "ModelVariables")
    named = [(each.name, each.unit) for each in problem.variables[: states + len(problem.controls)]]
    for number, (own, unit) in enumerate([*named, (PROVED, "")]):
        entry = add(variables, "ScalarVariable", name=own, valueReference=str(number))
        entry.attrib |= {"description": f"in {plain(unit)}"} if unit else {}
        if number < states:
            entry.set("causality", "input")
            add(entry, "Real", start=repr(float(problem.initial.middle[number])))
        else:
            entry.attrib |= {"causality": "output", "variability": "discrete"}
            add(entry, "Boolean" if own == PROVED else "Real")
    structure = add(root, "ModelStructure")
    for group in add(structure, "Outputs"), add(structure, "InitialUnknowns"):
        for index in range(states + 1, len(named) + 2):
            add(group, "Unknown", index=str(index))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True))


def _compiled(sources: Mapping[str, str], name: str) -> tuple[str, bytes]:
    """Compile the library, and return its path in the FMU and its bytes. Raises OSError."""
    named = shlex.split(os.environ.get("CC", ""))
    compiler = named or [*filter(shutil.which, ["cc", "gcc", "clang"])][:1]
    if not compiler or sys.platform not in _PLATFORMS:
        raise OSError("no C compiler was found")
    system, suffix = _PLATFORMS[sys.platform]
    with tempfile.TemporaryDirectory() as folder:
        for file, text in sources.items():
            Path(folder, file).write_text(text, "utf-8")
        library, files = f"{name}.{suffix}", [file for file in sources if file.endswith(".c")]
        command = [*compiler, "-std=c99", "-O2", "-shared", "-fPIC", *files, "-o", library, "-lm"]
        done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
        if done.returncode:
            complaint = done.stderr.decode(errors="replace").strip().partition("\n")[0]
            raise OSError(f"{compiler[0]} failed: {complaint}")
        bits = 64 if sys.maxsize > 2**32 else 32
        return f"binaries/{system}{bits}/{library}", Path(folder, library).read_bytes()
