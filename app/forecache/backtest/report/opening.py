"""The report's first sentences, for a reader who pays for the network and does not run it."""

from collections.abc import Callable
from functools import partial

from forecache.backtest.fleet.results import FleetBacktest
from forecache.backtest.fleet.sizing import LITTLE, enough_room, left_to_save
from forecache.backtest.replay import Backtest
from forecache.backtest.report.savings import MOSTLY_WHOLE, amount, bit_rate, room, saved_share
from forecache.backtest.report.summary import size_label


def for_fleet(fleet: FleetBacktest) -> list[str]:
    """What is saved in all and at the peak, what saves it, and what size is enough."""
    sentences = [_in_all(fleet), _at_the_peak(fleet), _credit(fleet), _size(fleet)]
    if fleet.sent_share < MOSTLY_WHOLE:
        sentences.append(
            f"The amounts may be too high: users took only {fleet.sent_share:.0%} of the bytes "
            "that they count."
        )
    return sentences


def _change(ours: float, theirs: float) -> str:
    if ours == theirs:
        return "just as much"
    direction = "less" if ours < theirs else "more"
    return f"{abs(saved_share(ours, theirs)):.1%} {direction}" if theirs else direction


def _rivals(fleet: FleetBacktest, measure: str) -> dict[str, float]:
    """One field of `CacheResult`, by the words for each kind of cache but the plain one."""
    kinds = {"Forecache": "forecache"}
    if "lru-shared" in fleet.caches:
        kinds = {"sharing alone": "lru-shared", "Forecache too": "forecache"}
    return {words: getattr(fleet.caches[kind], measure) for words, kind in kinds.items()}


def _changes(fleet: FleetBacktest, measure: str) -> str:
    plain = getattr(fleet.caches["lru"], measure)
    return ", and ".join(
        f"{_change(value, plain)} with {words}" for words, value in _rivals(fleet, measure).items()
    )


def _amounts(fleet: FleetBacktest, measure: str, show: Callable[[float], str]) -> str:
    plain = getattr(fleet.caches["lru"], measure)
    return " ".join(
        f"With {words} it is {show(value)}, which is {_change(value, plain)}."
        for words, value in _rivals(fleet, measure).items()
    )


def _in_all(fleet: FleetBacktest) -> str:
    show = partial(amount, fleet)
    return (
        f"Plain caches would have fetched {show(fleet.caches['lru'].origin)} from the origin in "
        f"all. {_amounts(fleet, 'origin', show)}"
    )


def _at_the_peak(fleet: FleetBacktest) -> str:
    text = f"In the busiest hour it is {_changes(fleet, 'busiest_hour')}."
    if fleet.has_sizes:
        text += (
            " At the 95th percentile, by which links are often billed, plain caches take "
            f"{bit_rate(fleet.caches['lru'].p95_origin_bps)}. "
            f"{_amounts(fleet, 'p95_origin_bps', bit_rate)}"
        )
    if window := fleet.setup.fill_window:
        text += (
            f" Outside the hours for fetching ahead, {window} {fleet.setup.zone}, the traffic is "
            f"{_changes(fleet, 'busy')}."
        )
    return text


def _credit(fleet: FleetBacktest) -> str:
    steered, shared = fleet.caches["forecache"], fleet.caches.get("lru-shared")
    steering = "steering, which is Forecache's choice of what each cache keeps"
    if shared is None:
        if steered.busy >= fleet.caches["lru"].busy:
            return f"On this log nothing is gained by {steering}."
        return f"All that is saved comes from {steering}. The caches are the same size."

    def effect(gain: float) -> str:
        return f"{'saves a further' if gain >= 0 else 'costs an extra'} {amount(fleet, abs(gain))}"

    own = f"{effect(shared.origin - steered.origin)} in all"
    if fleet.setup.fill_window:
        own += f", and {effect(shared.busy - steered.busy)} outside those hours"
    return (
        "Sharing means that stations fetch from each other, which plain caches can do too. "
        f"On top of that, {steering}, {own}."
    )


def _size(fleet: FleetBacktest) -> str:
    enough, own = enough_room(fleet), fleet.setup.room
    each = " at each station" if fleet.stations > 1 else ""
    outside = " outside those hours" if fleet.setup.fill_window else ""
    left = left_to_save(fleet, enough)
    gain = f"only {left:.1%}" if left else "nothing"
    text = (
        f"Beyond a cache of {room(fleet, enough)}{each}, more buys little: it would take {gain} "
        f"off the traffic{outside}."
    )
    if enough == min(fleet.by_room) and enough > 1:
        text += " That is the smallest size tried, so less may do."
    if enough != own:
        pulled = [fleet.by_room[size]["forecache"].busy for size in (enough, own)]
        text += (
            f" Beside the {room(fleet, own)} assumed above, that size fetches {_change(*pulled)}."
        )
    return f"{text} A longer log may call for more."


def for_predictors(backtest: Backtest) -> list[str]:
    """For a backtest that replayed no whole caches, and so knows requests and not bytes."""
    best, plain = backtest.results.predictors[0], backtest.results.lru
    served = f"A cache that follows the best forecast serves {best.hit_ratio:.1%} of requests"
    if plain:
        served += (
            f", against {plain.hit_ratio:.1%} for a plain cache. Counting what it fetches ahead, "
            f"it downloads {_change(best.backhaul, plain.backhaul)}"
        )
    hit_ratios = {
        size: next(each.hit_ratio for each in results.predictors if each.name == best.name)
        for size, results in backtest.by_size.items()
    }
    largest = max(hit_ratios)
    enough = next(
        size
        for size, hits in hit_ratios.items()
        if 1 - hit_ratios[largest] >= (1 - LITTLE) * (1 - hits)
    )
    unit = "" if backtest.rules.unit == "bytes" else " contents"
    most = f"the largest tried, {size_label(backtest, largest)}{unit}"
    size = f"More room still helps at {most}, which serves {hit_ratios[largest]:.1%}."
    if enough < largest:
        size = (
            f"Beyond a cache of {size_label(backtest, enough)}{unit}, more buys little: that "
            f"serves {hit_ratios[enough]:.1%}, and {most}, serves {hit_ratios[largest]:.1%}."
        )
    unknown = (
        "What is saved in bytes and at the peak is not known. That needs a log of single requests "
        "with their sizes, and a cache size in bytes."
    )
    return [f"{served}.", size, unknown]
