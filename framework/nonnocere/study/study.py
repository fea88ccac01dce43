"""A study: covariates, arms and outcomes, checked once and then trusted."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Protocol

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.contracts.components import Rule
from nonnocere.data import coding, columns
from nonnocere.data.encoded import Encoded
from nonnocere.data.frames import Frame, as_pandas
from nonnocere.data.provenance import Provenance
from nonnocere.errors import InputError, NonnocereWarning
from nonnocere.study import fields, recorded, roles, unknown
from nonnocere.study.allocation import read_allocation
from nonnocere.study.arms import read_arms
from nonnocere.study.competing import raised_by_treatment
from nonnocere.study.digest import digest_of
from nonnocere.study.follow_up import warn_of_follow_up, warn_of_late_entry
from nonnocere.study.further import read_further
from nonnocere.study.layouts import warn_of_counts, warn_of_matching
from nonnocere.study.losses import Definition, read_losses
from nonnocere.study.outcome_weights import refuse_outcome_weights, warn_of_outcome_weights
from nonnocere.study.outcomes import yes_or_no
from nonnocere.study.scale import Scale
from nonnocere.study.summary import describe
from nonnocere.study.unfilled import warn_of_unfilled


class Truth(Protocol):
    """What only a simulation knows: the true risks of a rule among the patients.

    It may also offer `attainable(tau)`, the benefit of the best rule within τ, for comparisons.
    For a numeric outcome a risk is a mean of `Study.loss`, from 0 to 1, and τ is on that scale.
    """

    def treatment_risk(self, rule: Rule) -> float:
        """The share of the treated who have the bad outcome; 0 if nobody is treated."""

    def population_risk(self, rule: Rule) -> float:
        """The share of all patients who have the loss."""

    def share_treated(self, rule: Rule) -> float:
        """The share of patients that the rule treats."""

    def redraw(self, random_state: int) -> "Study":
        """Another study of the same size from the same world."""


class Source(Protocol):
    """A data source. Its options are its constructor's arguments."""

    def load(self) -> "Study":
        """Read or draw the study. The same options give the same study."""


@attrs.frozen(eq=False, repr=False, kw_only=True, slots=False)
class Study:
    """Rows of covariates, treatment and loss. Build one with `Study.from_frame`, or from arrays."""

    covariates: pd.DataFrame
    """The columns that a rule may read."""
    treatment: Bools
    """True for each treated row."""
    loss: NDArray[Any]
    """True for each row with the bad outcome. With `loss_range`, from 0 to 1, the worst."""
    design: str = "observational"
    """One of "observational", "trial" and "transported"."""
    harm: Bools | None = None
    """A second outcome, which τ limits in place of the loss."""
    propensity: float | Floats | None = None
    """The known probability of treatment, for all rows or for each."""
    population: pd.DataFrame | None = None
    """The covariates of a sample of the patients, if they differ from the subjects."""
    selection_weight: Floats | None = None
    """Each row's known density ratio of patients to subjects."""
    population_weight: Floats | None = None
    """The known selection weight of each row of `population`."""
    adjust_for: pd.DataFrame | None = None
    """Columns that the models use and no rule may read. `population` holds them too."""
    cluster: Ints | None = None
    """A code of at least 0 for each row. Rows with one code are not independent."""
    population_cluster: Ints | None = None
    """The same for each row of `population`, if those come in clusters too."""
    unknown_loss: Bools | None = None
    """True where the loss is unknown; `loss` is False there. None if every loss is known."""
    missing_loss: str = "error"
    """What was chosen for an unknown loss. "no" leaves none, nor "drop" with one outcome."""
    dropped: tuple[int, int] = (0, 0)
    """How many controls, and how many treated rows, `missing_loss="drop"` removed."""
    follow_up: Floats | None = None
    """The time of each row's event or censoring; 0 where no time was recorded."""
    horizon: float | None = None
    """The loss is an event at or before this time."""
    competing: Bools | None = None
    """True where a competing event came by the horizon, so that there is no loss. None if none."""
    unexplained: tuple[str, ...] = ()
    """The status labels that are read as censoring although they might be competing events."""
    sample_weight: Floats | None = None
    """Survey weights, above 0 and on any scale. The claim is about the weighted population."""
    unused: tuple[str, ...] = ()
    """The columns of the data that have no role, and so are not adjusted for."""
    written: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict)
    """How the file wrote each covariate, such as its value labels. A result's codebook keeps it."""
    labels: Mapping[str, str] = attrs.field(factory=dict)
    """Each role in words, such as "arm = drug" for "treatment"."""
    roles: Mapping[str, Any] = attrs.field(factory=dict)
    """The arguments of `from_frame` that gave the columns their roles, as plain data."""
    role_columns: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict)
    """How the arm and each outcome were written: their kinds, labels and missing codes."""
    notes: tuple[str, ...] = ()
    """What a reader of the certificate should know about the data, such as dropped rows."""
    truth: Truth | None = None
    """The true risks of any rule, where the study is simulated."""
    arm: Ints | None = None
    """With several treatments, each row's place in `arms`. `treatment` is then `arm > 0`."""
    arms: tuple[str, ...] = ()
    """The label of each arm, control first, where they are known."""
    propensities: Floats | None = None
    """With `arm`, each arm's known chance: a number, or one for each row. They add up to 1."""
    side_effects: Mapping[str, Floats] = attrs.field(factory=dict)
    """Further outcomes by name: 1, 0, or NaN where unknown."""
    unknown_harm: Bools | None = None
    """True where the harm is unknown; `harm` is False there. None if every harm is known."""
    loss_range: tuple[float, float] | None = None
    """The lowest and highest possible value of a numeric outcome. None if it is yes or no."""
    higher_is_better: bool = False
    """Whether a loss of 0 stands for the top of `loss_range`, and not its bottom."""

    @classmethod
    def from_frame(
        cls,
        frame: Frame,
        treatment: str,
        loss: str,
        *,
        covariates: Sequence[str] | None = None,
        treated: object = None,
        loss_value: object = None,
        design: str = "observational",
        propensity: float | str | Mapping[Any, float | str] | None = None,
        population: Frame | None = None,
        selection_weight: str | None = None,
        harm: str | None = None,
        harm_value: object = None,
        adjust_for: Sequence[str] = (),
        cluster: str | None = None,
        control: object = None,
        loss_above: float | str | None = None,
        loss_below: float | str | None = None,
        time: str | None = None,
        horizon: float | None = None,
        competing: object = None,
        censored: object = None,
        missing_loss: str = "error",
        sample_weight: str | None = None,
        notes: Sequence[str] = (),
        truth: Truth | None = None,
        choose_from: Sequence[object] | None = None,
        side_effects: Sequence[str] = (),
        loss_range: Sequence[float] | None = None,
        higher_is_better: bool = False,
    ) -> "Study":
        """Check a frame and name the role of each column. The notes count any row left out.

        Args:
            frame: One row for each subject: a pandas or polars frame, or an Arrow table.
            treatment: The column of arms.
            loss: The outcome to make rare.
            covariates: What a rule may use, all known before treatment. Default: the rest.
            treated: The treated arm's label, or several; needed unless it is 1 or yes.
            loss_value: The loss's label, or several; with `time`, the event's. Default: 1 or yes.
            design: The default weight scheme: "observational", "trial" or "transported".
            propensity: The known probability of treatment: one number, or a column. With
                `choose_from`, one for each arm by its label; the control's may be left as the rest.
            population: Covariates of a sample of the patients, if they differ from the subjects.
            selection_weight: The known density ratio of patients to subjects, in both frames.
            harm: A second binary outcome, constrained in place of the loss.
            harm_value: The label that means harm, or several. Default: 1 or yes.
            adjust_for: Columns that the models use and no rule may read.
            cluster: The column whose equal values mark rows that are not independent. It is read
                in `population` too, if that has it.
            control: The control arm's label, or several. Any other arm is set aside.
            loss_above: The loss is a value strictly above this number or ordered level.
            loss_below: The same, for a value strictly below.
            time: The column of times to the event or to censoring.
            horizon: The loss is the event at or before this time; unknown if censored before it.
            competing: With `time`, the labels that rule the event out for good, such as death.
            censored: With `time`, the labels that only end follow-up.
            missing_loss: For an unknown outcome: "error", "worst", "weight", "drop" or "no".
            sample_weight: The column of survey weights.
            notes: Sentences to carry into the certificate.
            truth: The true risks, for a simulated study.
            choose_from: With `control`, the labels of the treatments among which a rule chooses.
            side_effects: Further yes/no outcomes, on which limits may be set.
            loss_range: The outcome is a number, and these are its lowest and highest possible.
            higher_is_better: With `loss_range`, a high value is the good outcome.
        """
        given = recorded.roles(cls.from_frame, locals())
        fields.check_choices(
            design,
            missing_loss,
            sample_weight=sample_weight,
            population=population,
            selection_weight=selection_weight,
            loss_range=loss_range,
        )
        scale, effects = Scale.of(loss_range, higher_is_better), roles.names_of(side_effects)
        every_row = frame = as_pandas(frame)
        provenance = Provenance.of(frame)
        arm_column = columns.find(frame, treatment)
        if frame.empty:
            raise InputError("The study has no rows. Check the file or the filter that made it.")
        if treatment in (loss, harm, time):
            raise InputError(f"Column {treatment!r} is both treatment and outcome. Name another.")
        for name in effects:
            if [*effects, *map(str, (treatment, loss, harm, time))].count(name) > 1:
                raise InputError(
                    f"The side effect {name!r} is named twice, or is the treatment or another "
                    "outcome. Give each column one role."
                )
        if harm is None and harm_value is not None:
            raise InputError(
                f"{coding.flag('harm_value')} needs its column, {coding.flag('harm')}."
            )

        def meant(name: str, labels: object) -> list[object]:
            column = columns.find(frame, name)
            return [provenance.meaning(column, label) for label in coding.several(labels)]

        choices = None if choose_from is None else meant(treatment, choose_from)
        all_arms = read_arms(
            arm_column, meant(treatment, treated), meant(treatment, control), choices
        )
        compared = all_arms.place >= 0
        frame, arms = _rows(frame, compared), all_arms.of(compared)
        arm = arms.place > 0
        asked = Definition(
            loss_value=meant(loss, loss_value),
            loss_above=loss_above,
            loss_below=loss_below,
            horizon=horizon,
            competing=meant(loss, competing),
            censored=meant(loss, censored),
            scale=None if loss_range is None else scale,
        )
        times = None if time is None else columns.find(frame, time)
        losses = read_losses(
            columns.find(frame, loss), times, asked, provenance.columns.get(loss, {})
        )
        beside = "the other outcomes" if effects else None if harm is None else "the harm"
        settled = unknown.settle(losses, arms, missing_loss, beside=beside)
        kept = settled.kept
        dropped = int((~kept & ~arm).sum()), int((~kept & arm).sum())
        whole, frame, arm = frame, _rows(frame, kept), arm[kept]

        harm_values = [] if harm is None else meant(harm, harm_value)
        further = read_further(frame, arms, harm, harm_values, effects, missing_loss)
        labels = arms.labels | losses.labels | further.labels
        stated, chances, rescaled = [propensity], None, tuple[str, ...]()
        if isinstance(propensity, Mapping):
            stated = list(propensity.values())
            chances, rescaled = read_allocation(
                frame, arm_column, all_arms, propensity, partial(provenance.meaning, arm_column)
            )
        elif propensity is not None and len(arms.names) > 2:
            raise InputError(
                f"The propensity is {propensity!r:.60}, and there are several treatments. Give "
                f"each arm's, as in propensity={{{arms.names[1]!r}: 0.25, ...}} (--propensity "
                "ARM=P for each)."
            )
        plain = {"cluster": cluster, "sample_weight": sample_weight}
        labels |= {role: str(name) for role, name in plain.items() if name is not None}
        outcomes = [str(name) for name in (treatment, loss, harm, time) if name is not None]
        outcomes += effects
        adjusted = roles.names_of(adjust_for)
        known = [name for name in (*stated, selection_weight) if isinstance(name, str)]
        known += [*adjusted, *(labels[role] for role in plain if role in labels)]
        table = roles.covariates(frame, covariates, outcomes, known)
        extra = roles.covariates(frame, adjusted, outcomes, []) if adjusted else None
        modelled = table if extra is None else pd.concat([table, extra], axis=1)
        used = {*outcomes, *known, *table.columns}
        written = {name: how for name, how in provenance.columns.items() if name in modelled}
        study = cls(
            covariates=table,
            treatment=arm,
            loss=settled.lost[kept],
            design=design,
            harm=further.harm,
            unknown_harm=further.unknown_harm,
            side_effects=further.side_effects,
            loss_range=None if loss_range is None else (scale.low, scale.high),
            higher_is_better=higher_is_better,
            arm=arms.place[kept] if len(arms.names) > 2 else None,
            arms=arms.names if arms.names[0] != arms.names[1] else (),
            propensity=roles.propensity(frame, propensity, arm) if chances is None else None,
            propensities=chances,
            population=None
            if population is None
            else roles.population(population, modelled, written),
            selection_weight=roles.ratio(frame, selection_weight),
            population_weight=roles.ratio(
                population, selection_weight, "In the population sample: "
            ),
            adjust_for=extra,
            cluster=None if cluster is None else roles.clusters(frame, cluster, outcomes),
            population_cluster=roles.population_clusters(population, cluster),
            unknown_loss=settled.unknown if settled.unknown.any() else None,
            missing_loss=missing_loss,
            follow_up=None if losses.follow_up is None else losses.follow_up[kept],
            horizon=losses.horizon,
            competing=None if losses.competing is None else losses.competing[kept],
            unexplained=losses.unexplained,
            dropped=dropped,
            sample_weight=roles.sample_weights(frame, sample_weight, outcomes),
            unused=tuple(str(name) for name in frame.columns if str(name) not in used),
            written=written,
            labels=labels,
            roles=given,
            role_columns=recorded.role_columns(every_row, outcomes, given),
            notes=(
                *provenance.sentences(sorted(used)),
                *notes,
                *arms.notes,
                *losses.notes,
                *settled.notes,
                *further.notes,
                *rescaled,
            ),
            truth=truth,
        )
        refuse_outcome_weights(study, within_strata=True)
        warn_of_outcome_weights(study)
        if study.propensity is not None and (design == "trial" or arms.notes):
            if study.propensities is None:
                roles.warn_of_allocation(study.propensity, arm, study.cluster)
            else:
                for k, chance in enumerate(study.propensities):
                    own = arms.place[kept] == k
                    roles.warn_of_allocation(chance, own, study.cluster, study.arms[k])
        warn_of_follow_up(modelled, next(yes_or_no(study)).had, timed=time is not None)
        if time is not None:
            warn_of_late_entry(frame, time, outcomes)
        for warn in (warn_of_matching, warn_of_counts, warn_of_unfilled):
            warn(frame, study, outcomes)
        groups = None if cluster is None else columns.find(whole, cluster)
        if raised := raised_by_treatment(study, losses, arms.place > 0, kept, groups):
            warnings.warn(raised, NonnocereWarning, stacklevel=2)
            return attrs.evolve(study, notes=(*study.notes, raised))
        return study

    def __attrs_post_init__(self) -> None:
        for name, value in fields.stored(self).items():
            object.__setattr__(self, name, value)
        refuse_outcome_weights(self)

    def __len__(self) -> int:
        return len(self.treatment)

    def __repr__(self) -> str:
        return f"<Study: {self.design}, {len(self):,} rows, {self.covariates.shape[1]} covariates>"

    def __str__(self) -> str:
        return describe(self)

    @cached_property
    def kinds(self) -> dict[str, columns.Kind]:
        """Each covariate's kind: numeric, boolean, ordered or unordered."""
        frame = self.covariates  # taking a column out of it is slow, and most types tell the kind
        return {
            str(name): "numeric" if dtype.kind in "fiu" else columns.kind_of(frame[name])
            for name, dtype in zip(frame.columns, frame.dtypes, strict=True)
        }

    @cached_property
    def data_hash(self) -> str:
        """A SHA-256 of the study's values, whatever the order and storage type of its columns."""
        return digest_of(self, Encoded.of(self.covariates))

    def subset(self, rows: NDArray[Any]) -> "Study":
        """The study of these rows, given as positions or as a mask. The population is kept."""
        positions = np.arange(len(self))[rows]
        arrays: dict[str, Any] = {
            name: values[positions]
            for name in fields.BY_ROW
            if isinstance(values := getattr(self, name), np.ndarray)
        }
        arrays["side_effects"] = {name: v[positions] for name, v in self.side_effects.items()}
        if self.propensities is not None and self.propensities.ndim == 2:
            arrays["propensities"] = self.propensities[:, positions]
        if any(self.dropped):
            # Which rows were dropped is not known, so each arm keeps its share, rounded up.
            kept, whole = (
                np.bincount(t, minlength=2) for t in (arrays["treatment"], self.treatment)
            )
            arrays["dropped"] = tuple((-(-kept * self.dropped // whole)).tolist())
        covariates = self.covariates.take(positions).reset_index(drop=True)
        if self.adjust_for is not None:
            arrays["adjust_for"] = self.adjust_for.take(positions).reset_index(drop=True)
        return attrs.evolve(self, covariates=covariates, truth=None, **arrays)


def hash_of(study: Study, read: Encoded) -> str:
    """The study's `data_hash`, from its covariates if they have been `read` already."""
    if "data_hash" not in (known := vars(study)):
        known["data_hash"] = digest_of(study, read)
    return study.data_hash


def within(study: Study, holds: Callable[[pd.DataFrame], Bools], patients: bool) -> Study:
    """The study of one group's subjects, with or without the group's sampled `patients`."""
    sample: dict[str, Any] = dict.fromkeys(
        ("population", "population_weight", "population_cluster")
    )
    if patients and study.population is not None:
        kept = holds(study.population)
        sample = {n: v[kept] for n in sample if (v := getattr(study, n)) is not None}
        sample["population"] = sample["population"].reset_index(drop=True)
    return attrs.evolve(study.subset(holds(study.covariates)), **sample)


def predictors(study: Study) -> pd.DataFrame:
    """What the models may read: the covariates, the columns only adjusted for, a survey weight."""
    frame = study.covariates
    if study.adjust_for is not None:
        frame = pd.concat([frame, study.adjust_for], axis=1)
    if study.sample_weight is not None:
        name = study.labels.get("sample_weight", "sample weight")
        while name in frame and not np.array_equal(frame[name], study.sample_weight):
            name += " (survey)"  # a covariate has that name, and a rule must be tested on it
        frame = frame.assign(**{name: study.sample_weight})
    return frame


def _rows(frame: pd.DataFrame, kept: Bools) -> pd.DataFrame:
    return frame if kept.all() else frame[kept]
