"""How the sites stand: for `windfill status`, for Prometheus, and for the index of reports."""

import datetime as dt
from pathlib import Path
from typing import Any

from windfill.io.writers.marks import Content
from windfill.io.writers.permit import Permit
from windfill.io.writers.staging import write_text
from windfill.model.errors import WindfillError
from windfill.report.folders import given_paths
from windfill.report.index import index_page
from windfill.service.agenda import vanished_sites
from windfill.service.config import Config
from windfill.service.planning import Consent, report_name
from windfill.service.state import State, peek_state

_PASSES_SHOWN = 20  # Some weeks of nightly passes.
_NEVER_RUN = {"status": "never run", "error": "No pass is on record. Run `windfill run`."}
_RECORDED = ("last_pass", "last_good_pass", "coverage", "filled", "left", "faults", "neighbours")
_METRICS = {
    "up": ("healthy", "0 if the site's last pass failed, or it was never filled."),
    "last_success_timestamp_seconds": (
        "last_good_pass",
        "When the site was last found up to date.",
    ),
    "coverage_ratio": ("coverage", "The share of the site's values that are measured."),
    "filled_values": ("filled", "The number of filled values."),
    "missing_values": ("left", "The number of values that are left missing."),
    "sensor_faults": ("faults", "The number of sensors at fault at the end of the site's record."),
}


def read_status(config: Config, max_age: dt.timedelta | None) -> dict[str, Any]:
    with peek_state(config.state) as state:
        sites = _site_rows(config, state, max_age)
        for row, site in zip(sites, config.sites, strict=False):
            if row["healthy"] and (lost := _lost_output(site.output, state.sites[site.name])):
                row |= {"healthy": False, "error": f"{lost} is gone. The next pass makes it again."}
        healthy = all(row["healthy"] for row in sites)
        return {"healthy": healthy, "sites": sites, "passes": state.passes(_PASSES_SHOWN)}


def _lost_output(output: Path, record: dict[str, Any]) -> Path | None:
    names = record.get("files", {}).get("outputs", ()) if output.is_dir() else [""]
    return next((output / name for name in names if not (output / name).exists()), None)


def status_files(config: Config, consent: Consent) -> dict[Path, Permit]:
    """The metrics and the index of reports, as far as the configuration asks for them."""
    files = {}
    if config.metrics:
        files[config.metrics] = Permit(Content.METRICS, (), consent.spared, consent.overwrite)
    if config.reports:
        index = config.reports / "index.html"
        files[index] = Permit(Content.REPORT, (), consent.spared, consent.overwrite)
    return files


def publish_status(config: Config, state: State, consent: Consent) -> list[str]:
    """Write each of the `status_files` that can be. Returns the errors of the others."""
    rows = _site_rows(config, state, None)
    errors = []
    for path, permit in status_files(config, consent).items():
        is_metrics = permit.content is Content.METRICS
        text = _prometheus(rows) if is_metrics else _index(path.parent, rows, config, state)
        try:
            write_text(text, path, permit)
        except WindfillError as error:
            errors.append(str(error))
    return errors


def _index(reports: Path, rows: list[dict[str, Any]], config: Config, state: State) -> str:
    paths = {site.name: given_paths(site.input, site.options) for site in config.sites}
    for row in rows:
        row["paths"] = paths.get(row["site"], ())
        page = report_name(row["site"])
        row["page"] = page if (reports / page).exists() else None
        row["position"] = state.sites.get(row["site"], {}).get("position")
    return index_page(rows)


def _site_rows(config: Config, state: State, max_age: dt.timedelta | None) -> list[dict[str, Any]]:
    rows, vanished = [], vanished_sites(config, state)
    for name in [*(site.name for site in config.sites), *vanished]:
        record = state.sites.get(name, {})
        result = record if "status" in record else _NEVER_RUN
        result = {"status": "failed", "error": vanished[name]} if name in vanished else result
        row = {"site": name, "status": result["status"], "error": result.get("error")}
        row |= {key: record.get(key) for key in _RECORDED}
        row["healthy"] = row["status"] != "failed" and row["last_good_pass"] is not None
        if row["healthy"] and max_age is not None:
            age = dt.datetime.now(dt.UTC) - dt.datetime.fromisoformat(record["last_good_pass"])
            if age > max_age:
                row["healthy"] = False
                row["error"] = row["error"] or "Its last good pass is older than --max-age."
        rows.append(row)
    return rows


def _prometheus(rows: list[dict[str, Any]]) -> str:
    lines = []
    for metric, (key, meaning) in _METRICS.items():
        name = f"windfill_site_{metric}"
        lines += [f"# HELP {name} {meaning}", f"# TYPE {name} gauge"]
        for row in rows:
            if (value := row[key]) is not None:
                if isinstance(value, str):
                    value = dt.datetime.fromisoformat(value).timestamp()
                value = len(value) if isinstance(value, list) else value
                lines.append(f"{name}{_labels(site=row['site'])} {float(value):.15g}")
    name = "windfill_sensor_fault_start_timestamp_seconds"
    lines += [f"# HELP {name} When a fault that is still going on began.", f"# TYPE {name} gauge"]
    for row in rows:
        for one in row["faults"] or ():
            labels = _labels(site=row["site"], **{k: one[k] for k in ("mast", "sensor", "reason")})
            start = dt.datetime.fromisoformat(one["start"]).replace(tzinfo=dt.UTC)
            lines.append(f"{name}{labels} {start.timestamp():.15g}")
    return "\n".join(lines) + "\n"


def _labels(**labels: str) -> str:
    escapes = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})
    return "{" + ",".join(f'{key}="{one.translate(escapes)}"' for key, one in labels.items()) + "}"
