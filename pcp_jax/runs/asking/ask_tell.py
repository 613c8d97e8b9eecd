"""Search with objectives that are computed outside JAX."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path
from typing import Any, Self

import jax
from numpy.typing import ArrayLike

from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.analysis.result import Result
from pcp_jax.common.aliases import Solutions
from pcp_jax.common.errors import InputError, check_count
from pcp_jax.common.files import read_versioned, write_arrays
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.problems.problem import Problem
from pcp_jax.runs.asking.generations import FORMAT_VERSION
from pcp_jax.runs.asking.log import Trial
from pcp_jax.runs.asking.running import run_function
from pcp_jax.runs.asking.session import Session
from pcp_jax.runs.budget import Tally
from pcp_jax.runs.options import MAX_CAPACITY, check_seed
from pcp_jax.runs.stored.checkpoint import Stored
from pcp_jax.runs.stored.settings import as_stored, completed, from_settings
from pcp_jax.runs.task import Task


class AskTell:
    """A search whose solutions you evaluate yourself, with any code and anywhere.

    `run` calls a Python function for you. `ask` and `tell` pass whole generations, and
    `ask_trials` and `tell_trial` single solutions. With the same algorithm, seed and values, `ask`
    visits the same solutions as `solve`.

    Args:
        problem: A `CustomProblem`, which needs no objective function, or a `Knapsack`.
        algorithm: An `Algorithm`, or a name. By default it suits the space and the budget.
        seed: The same seed and values give the same solutions.
        start: Solutions [m, n] to be asked first.
        evaluations: How many you mean to make, which the default algorithm is chosen for. It is no
            limit, except in `run`.
        archive_capacity: The most points to keep: 100,000, or fewer if solutions are long.
        cache: Whether compiled programs are kept on disk.

    >>> from pcp_jax import Box, CustomProblem
    >>> search = AskTell(CustomProblem(Box(0, 1, shape=3), ("min", "max")))
    >>> search.run(lambda x: [x.sum(), x[0]], evaluations=30).evaluations
    30
    """

    def __init__(
        self,
        problem: Knapsack | Problem,
        algorithm: Algorithm | str | None = None,
        *,
        seed: int = 0,
        start: object = None,
        evaluations: int | None = None,
        archive_capacity: int | None = None,
        cache: bool = True,
    ) -> None:
        task = Task(problem)
        check_seed(seed)
        check_count("evaluations", evaluations, 1)
        check_count("archive_capacity", archive_capacity, len(task.signs), MAX_CAPACITY)
        self._evaluations = evaluations
        self._begin = lambda budget: Session(
            task, algorithm, seed, start, budget, archive_capacity, cache
        )
        self._session = self._begin(evaluations)

    def ask(self) -> Solutions:
        """Get one generation's solutions. They stay the same until they are told.

        Returns:
            The solutions [m, n], or in the form of the space with a leading axis. The number m
            never changes.
        """
        return self._session.solutions(self._session.generations.ask())

    def tell(self, objectives: ArrayLike | Mapping, violation: ArrayLike | None = None) -> None:
        """Give the values of the generation that was asked.

        Args:
            objectives: Values [m, k] in the order asked, or a data frame or a dict of columns by
                the objectives' names. NaN, or None for a whole row, marks a failure.
            violation: For each solution one or more numbers. If any is positive, it is infeasible.
        """
        if not self._session.generations.is_asked:
            raise InputError("call ask before tell")
        self._session.tell_generation(objectives, violation)

    def ask_trials(self, count: int = 1) -> list[Trial]:
        """Get solutions to evaluate, however many are still out.

        No solution is asked twice, unless the problem is noisy.

        Args:
            count: How many you want.

        Returns:
            That many trials, or fewer once a finite space is used up.
        """
        check_count("count", count, 0)
        return self._session.ask_trials(count)

    def tell_trial(
        self, trial: Trial | int, objectives: ArrayLike | Mapping | None, violation: object = None
    ) -> None:
        """Give the values of one trial. Trials may be told in any order.

        Args:
            trial: The trial, or its number.
            objectives: Its k values, or a dict by their names. None or NaN marks a failure.
            violation: One or more numbers. If any is positive, it is infeasible. The problem's own
                `violation` and `equality` count too.
        """
        self._session.tell_trial(getattr(trial, "number", trial), objectives, violation)

    def tell_known(
        self,
        solutions: Solutions,
        objectives: ArrayLike | Mapping,
        violation: ArrayLike | None = None,
    ) -> None:
        """Add solutions whose values you already know. They count as no evaluations.

        Args:
            solutions: Solutions [m, n], or in the form of the space with a leading axis. A data
                frame is read by the names that `to_frame` gives.
            objectives: Their values, as for `tell`.
            violation: As for `tell`.
        """
        self._session.tell_known(solutions, objectives, violation)

    def run(
        self,
        function: Callable[[Any], Any],
        evaluations: int | None = None,
        executor: Executor | None = None,
        *,
        workers: int | None = None,
        out: str | PathLike | None = None,
    ) -> Result:
        """Evaluate trials with a plain Python function, until the budget or the space is used up.

        A call that raises or returns NaN is recorded as failed, and the search goes on. After
        a long run of errors it stops with the error, and the same call later spends the rest of
        the budget. Solutions that the problem's own constraints rule out are never tried.

        Args:
            function: Takes one solution. It returns the objectives, as a list or as a dict by
                their names, or a pair of the objectives and the violation.
            evaluations: The budget of the whole search, earlier evaluations included.
            executor: Any `concurrent.futures.Executor`. Each of its workers gets a new trial as
                soon as it is free.
            workers: How many calls run at once. By default it is the executor's number of workers.
            out: A folder in which each finished evaluation is kept at once, and then the result.
                A run that finds evaluations there goes on from them.

        Returns:
            The front of all trials.
        """
        check_count("evaluations", evaluations, 1)
        check_count("workers", workers, 1)
        if (budget := evaluations or self._evaluations) is None:
            raise InputError("run needs a budget: give evaluations")
        if self._evaluations is None and not self._session.generations.is_begun:
            self._session = self._session.continued_in(self._begin(budget))
        folder = None if out is None else Path(out)
        return run_function(self._session, function, budget, executor, workers, folder)

    def result(self) -> Result:
        """Get the front of everything told so far. The search can go on afterwards.

        Returns:
            The result.
        """
        return self._session.result("caller")

    def to_frame(self) -> Any:
        """List every trial.

        Returns:
            A pandas data frame with a row for each trial: its variables, its objectives, its
            `violation`, its `state` ("pending", "done", "failed", "given" or "retest") and any
            `error`.
        """
        return self._session.frame()

    def save(self, path: str | PathLike) -> None:
        """Write all that `load` needs, at any moment and without pickle.

        Args:
            path: The .npz file to write.
        """
        session = self._session
        arrays, trials = session.trials.stored()
        arrays |= jax.device_get(session.generations.arrays())
        if session.start is not None:
            arrays["start"] = session.task.as_items(session.start)
        header = {
            "kind": "ask/tell search",
            "format_version": FORMAT_VERSION,
            "instance": session.task.describe()["checksum"],
            "names": list(session.task.names),
            "settings": session.settings,
            "tally": session.generations.stepper.tally.stored(),
            "asked": session.generations.is_asked,
            "evaluations": self._evaluations,
            "unlisted": session.unlisted,
        }
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        write_arrays(Path(path), arrays, header | trials)

    @classmethod
    def load(
        cls,
        path: str | PathLike,
        problem: Knapsack | Problem,
        algorithm: Algorithm | None = None,
        *,
        cache: bool = True,
    ) -> Self:
        """Go on where `save` was called.

        Args:
            path: The file that it wrote.
            problem: The same problem.
            algorithm: The same algorithm. It is needed only if it is your own, or has a setting
                that could not be stored, such as an optax optimiser.
            cache: Whether compiled programs are kept on disk.

        Returns:
            The search.
        """
        path = Path(path)
        arrays, header = read_versioned(path, "ask/tell search", FORMAT_VERSION)
        task = Task(problem)
        try:
            settings = header["settings"]
            tally = Tally.from_stored(header["tally"])
            method = as_stored(algorithm, settings) if algorithm else from_settings(settings)
            if task.describe()["checksum"] != header["instance"]:
                raise InputError(f"{path} belongs to another problem")
            sizes = settings["seed"], arrays.get("start"), None, settings["archive_capacity"]
            header["asked"] = bool(header["asked"])
        except (KeyError, TypeError):
            raise InputError(f"{path} is damaged") from None
        task.check_names(header.get("names"), path)
        search = cls.__new__(cls)
        search._evaluations = header.get("evaluations")
        search._session = session = Session(task, method, *sizes, cache, settings)
        if session.settings != completed(settings, session.algorithm):
            raise InputError(f"{path} was made with other settings: {settings}")
        session.restore(Stored(arrays, tally, path, header["format_version"]), header)
        return search
