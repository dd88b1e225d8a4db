"""The compiled loops. All else is in pyproject.toml, which cannot ask which Python it is for."""

import sysconfig
from glob import glob

from setuptools import Extension, setup

SOURCE = "sklearn_cheapperm/_engine/kernels/_src"
FLAGS = ["-std=c++17", "-O3", "-g0", "-ffp-contract=fast", "-fno-math-errno", "-fvisibility=hidden"]
# Free-threaded Python has no limited API, and setuptools refuses even to begin if asked for it.
IS_LIMITED = not sysconfig.get_config_var("Py_GIL_DISABLED")

loops = Extension(
    "sklearn_cheapperm._engine.kernels._native",
    sources=[f"{SOURCE}/module.cpp"],
    depends=sorted(glob(f"{SOURCE}/*.h")),
    language="c++",
    extra_compile_args=FLAGS,
    define_macros=[("Py_LIMITED_API", "0x030B0000")] if IS_LIMITED else [],
    py_limited_api=IS_LIMITED,
    optional=True,  # Without a compiler the install still succeeds, and NumPy does the work.
)
setup(
    ext_modules=[loops], options={"bdist_wheel": {"py_limited_api": "cp311"}} if IS_LIMITED else {}
)
