import importlib
import pkgutil
import sys

import benchmarks
from benchmarks.harness import Report

modules = (module.name for module in pkgutil.iter_modules(benchmarks.__path__))
known = sorted(set(modules) - {"__main__", "harness"}, key=lambda name: (name != "times", name))
if unknown := set(sys.argv[1:]) - set(known):
    sys.exit(f"no benchmark called {', '.join(unknown)}; there are {', '.join(known)}")

report = Report()
for name in sys.argv[1:] or known:
    importlib.import_module(f"benchmarks.{name}").run(report)
