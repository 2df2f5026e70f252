"""`comove status` and `comove reset`."""

from pathlib import Path

from connectors.kafka.topic_checks import Topic
from connectors.kafka.topics import STATE
from connectors.ticks import NEVER, iso
from pipeline.admin.reset import Plan, carry_out, plan_reset
from pipeline.admin.status import Status, read_status
from pipeline.cli.console import say, show_table
from pipeline.config import Config, load_config
from pipeline.live.service import cluster_of
from pipeline.monitor import MonitorStatus

NOT_RUNNING = 3
"""The exit code that init scripts and systemctl give for it."""


def status(path: Path) -> int:
    config = load_config(path)
    cluster = cluster_of(config)
    with cluster.explained():
        found = read_status(config, cluster)
    hosts = found.hosts
    processes = f"{len(hosts)} process{'es run' if len(hosts) > 1 else ' runs'}"
    running = f"{processes}, on {', '.join(sorted(set(hosts)))}" if hosts else "no process runs"
    say(f"{config.name} at {', '.join(cluster.settings.addresses)}: {running}.\n", "bold")
    _show_tables(found)
    for note in found.notes:
        say(f"Note: {note}.", "yellow")
    for problem in found.problems:
        say(f"Problem: {problem}.", "bold red")
    if found.problems:
        return 1
    say("Nothing is wrong." if hosts else "Nothing is wrong, but no process runs.")
    return 0 if hosts else NOT_RUNNING


def _show_tables(found: Status) -> None:
    survey = found.survey
    if topics := [*survey.inputs.values(), *survey.own.values()]:
        columns = ["Topic", "Keeps", "Max message", "Partitions", "Replicas", "Min ISR"]
        show_table(columns, map(_topic_row, topics), numbers=4)
        say()
    groups = [(survey.groups[role], sum(lag.values())) for role, lag in found.lag.items()]
    rows = [(group.name, str(len(group.hosts)), f"{lag:,}") for group, lag in groups]
    show_table(["Group", "Members", "Lag"], rows, numbers=2)
    say()
    columns = ["Monitor", "Last row", "Watermark", "Fit", "Alerts"]
    monitors = [[name, *_monitor_row(monitor)] for name, monitor in found.monitors.items()]
    show_table([*columns, "Series", "Rows", "Open"], monitors, numbers=3)
    say()


def _topic_row(topic: Topic) -> list[str]:
    settings = topic.settings
    limit = _size(int(settings["max.message.bytes"])) if "max.message.bytes" in settings else "?"
    counts = [topic.partitions, topic.replicas, settings.get("min.insync.replicas", "?")]
    return [topic.name, _retention(topic), limit, *map(str, counts)]


def _retention(topic: Topic) -> str:
    if not (policy := topic.settings.get("cleanup.policy")):
        return "?"
    bounds = ["compacted"] if "compact" in policy else []
    if "delete" in policy:
        if (hours := int(topic.settings.get("retention.ms", -1)) / 3_600_000) >= 0:
            bounds.append(f"{hours / 24:.4g} days" if hours >= 48 else f"{hours:.3g} h")
        if (size := int(topic.settings.get("retention.bytes", -1))) >= 0:
            bounds.append(_size(size))
    return ", ".join(bounds) or "everything"


def _size(size: int) -> str:
    return f"{size / 2**30:.4g} GiB" if size >= 2**30 else f"{size / 2**20:.3g} MiB"


def _monitor_row(monitor: MonitorStatus | None) -> list[str]:
    if monitor is None:
        return ["-"] * 7
    fit = "none yet" if monitor.fit is None else str(monitor.fit)
    if monitor.awaited_fit is not None:
        fit += f", {monitor.awaited_fit} is due"
    alerts = ", ".join(sorted({f"{kind} {level}" for kind, level in monitor.open_alerts}))
    counts = (len(monitor.series), monitor.closed_rows, monitor.open_rows)
    times = map(_time, (monitor.last_row, monitor.watermark))
    return [*times, fit, alerts or "none", *(f"{count:,}" for count in counts)]


def _time(nanoseconds: int) -> str:
    if nanoseconds == NEVER:
        return "none yet"
    return f"{iso(nanoseconds)[:19]}Z".removesuffix("T00:00:00Z")


def reset(path: Path, monitor: str | None, *, confirmed: bool) -> None:
    config = load_config(path)
    cluster = cluster_of(config)
    what = config.name if monitor is None else f"monitor {monitor} of {config.name}"
    with cluster.explained():
        plan = plan_reset(config, cluster, monitor)
        if plan.is_empty:
            say(f"Kafka holds nothing of {what}, so there is nothing to reset.")
            return
        say(f"A reset of {what} at {', '.join(cluster.settings.addresses)} deletes:", "bold")
        for line in _deletions(plan, cluster.topic(STATE)):
            say(f"  {line}")
        say(_outcome(config, cluster.settings.topics, monitor))
        if confirmed:
            carry_out(plan, cluster)
    say("The reset is done." if confirmed else "Nothing was deleted. Add --yes to do it.", "bold")


def _deletions(plan: Plan, state: str) -> list[str]:
    lines = [f"the history, fits and open alerts of monitor {name}" for name in plan.monitors]
    if plan.tombstones:
        lines.append(f"{len(plan.tombstones):,} keys in topic {state}")
    lines += [f"every record in topic {name}" for name in plan.emptied]
    lines += [f"topic {name} itself, for its settings do not suit comove" for name in plan.dropped]
    return lines + [f"the offsets of group {group.name}" for group in plan.groups]


def _outcome(config: Config, inputs: list[str], monitor: str | None) -> str:
    if monitor is not None:
        return (
            "What it has published stays. It starts again from the ticks that are yet to be read, "
            "or from a file run's history with `comove run --backfill DIR`."
        )
    return (
        f"The input stays. The next start reads what Kafka still holds of {', '.join(inputs)}, "
        f"and publishes its results again{', to the webhooks too' if config.webhooks else ''}. "
        "Older history comes back only with `comove run --backfill DIR`."
    )
