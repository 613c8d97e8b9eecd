"""Run `exact` or `auto` from start to result."""

from contextlib import ExitStack

from pcp_jax.analysis.files import write_result
from pcp_jax.analysis.result import Result
from pcp_jax.runs.interrupts import on_interrupt
from pcp_jax.runs.options import Options
from pcp_jax.runs.proving.auto import alternate
from pcp_jax.runs.proving.run import ProofRun, Stop
from pcp_jax.runs.stored.folder import CHECKPOINT, claim
from pcp_jax.runs.task import Task


def prove(task: Task, name: str, options: Options) -> Result:
    run = ProofRun(task, name, options)
    out = options.out
    with ExitStack() as stack:
        if out is not None:
            stack.enter_context(claim(out, options.resume, options.overwrite))
            if options.resume and (out / CHECKPOINT).exists():
                run.resume()
        with on_interrupt(
            lambda: setattr(run, "interrupted", True), out is not None or name == "exact"
        ):
            if run.start is not None:
                run.add(run.start)
            try:
                reason = alternate(run) if name == "auto" and not options.within else run.advance()
            except Stop as stop:
                reason = stop.args[0]
            assert reason is not None
            result = run.result(reason)
            if out is not None:
                write_result(result, out)
    return result
