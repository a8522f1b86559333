"""The settings for a table that the config does not map: the guess, if it leaves no doubt."""

from dataclasses import replace

from gmcheck.config.settings import ChannelSettings, Settings
from gmcheck.errors import LogError
from gmcheck.logs.columns.table_channels import GuessedChannel, guess_channels, why_no_channel
from gmcheck.logs.mapping.members import Untested
from gmcheck.logs.mapping.naming import VALUE_KEYS
from gmcheck.logs.tree.nodes import Group
from gmcheck.model.left_out import Omission, available, not_selected

NO_TRUTH = (
    "Log it in columns such as x_true or gt_x, or give its file with --truth FILE. Without a "
    "truth, test the innovations: log them as innov_0, ... and their covariance as S_0_0, ..."
)


def with_guess(
    table: Group, settings: Settings, warnings: list[str], omitted: list[Omission]
) -> tuple[Settings, dict[str, tuple[Untested, ...]]]:
    """The settings, and each channel's untested dimensions. What the config says of a channel
    goes before what is guessed."""
    guesses = guess_channels(table, settings.truth is not None)
    if not guesses:
        raise LogError(why_no_channel(table))
    usual = [guess for guess in guesses if not guess.on_request]
    wanted = [guess for guess in guesses if guess.name in (settings.selected or ())] or usual
    channels, lacking = {}, []
    for guess in wanted:
        own = settings.channel(guess.name)
        if guess.complete or settings.truth or any(map(own.layout.sources.get, VALUE_KEYS)):
            channels[guess.name] = _merged(guess, own, settings, warnings)
        else:
            lacking.append(guess)
    for guess in lacking:
        problem = f"no column seems to hold the truth of {guess.lines()['means']}"
        if not channels:
            raise LogError(f"{problem}. {NO_TRUTH}")
        omitted.append(
            Omission(guess.name, "no_truth", None, f"{guess.name} was not tested: {problem}")
        )
    omitted += [not_selected(guess.name) for guess in usual if guess not in wanted]
    tested = {name for guess in usual for name in guess.layout.names or ()}
    offered = (g for g in guesses if g not in wanted and tested.isdisjoint(g.layout.names or ()))
    omitted += [available(guess.name) for guess in offered]
    untested = {guess.name: guess.untested for guess in wanted}
    return replace(settings, channels={**settings.channels, **channels}), untested


def _merged(
    guess: GuessedChannel, own: ChannelSettings, settings: Settings, warnings: list[str]
) -> ChannelSettings:
    given = {*own.layout.to_dict(), *(["angles"] if own.options.angles is not None else [])}
    sources = dict(guess.layout.sources)
    if (settings.truth and "truth" in sources) or given & {*VALUE_KEYS}:
        given |= {*VALUE_KEYS, "truth_dims", "truth_time"}
    if open_ := [doubt for key, doubt in guess.doubts.items() if key not in given]:
        raise LogError(
            f"the names of the columns are ambiguous: {'; '.join(open_)}. Run `gmcheck init` on "
            "this table, and settle the lines marked CHOOSE in the config that it writes."
        )
    sources = {key: source for key, source in sources.items() if key not in given}
    for key, source in own.layout.sources.items():
        guessed = guess.layout.sources.get(key)
        # `time: {scale: 0.001}` adjusts the column that was guessed.
        if source and guessed and source.path == key and source.file is None:
            source = replace(source, path=guessed.path, columns=guessed.columns)
        sources[key] = source
    layout = replace(
        own.layout,
        sources=sources,
        names=own.layout.names or guess.layout.names,
        truth_dims=own.layout.truth_dims if "truth_dims" in given else guess.layout.truth_dims,
        run=own.layout.run or guess.layout.run,
        component=own.layout.component or guess.layout.component,
    )
    said = [line for key, line in guess.lines().items() if key not in (*given, "names")]
    warnings.append(f"{guess.name}: guessed from the column names, {'; '.join(said)}")
    warnings.extend(f"{guess.name}: {note}" for note in guess.notes)
    if "angles" in given or not guess.angles:
        return ChannelSettings(own.options, layout)
    angles = tuple((guess.layout.names or ()).index(angle) for angle in guess.angles)
    return ChannelSettings(replace(own.options, angles=angles), layout)
