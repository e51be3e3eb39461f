"""The command on site lists, and the options with which other commands read one."""

import shlex
from collections.abc import Sequence

import click

import hetopt
from hetopt.cli import options
from hetopt.cli.output import say, show, show_json
from hetopt.errors import InputError
from hetopt.support.types import Value
from hetopt.support.validation import shown
from hetopt.views import reports
from hetopt.views.plots import require_picture

_READING = ("latitude", "longitude", "x", "y", "units", "where", "tier_by", "tier")

reading = options.together(
    click.option("--where", multiple=True, metavar="COLUMN=VALUE", help="Keep only these sites."),
    click.option("--tier-by", metavar="COLUMN", help="The column that tells a site's tier."),
    click.option(
        "--tier",
        multiple=True,
        metavar="NAME=WORD,WORD",
        help="A tier of the sites with one of these words in that column. The rest are macro.",
    ),
    click.option("--latitude", metavar="COLUMN", help="With --longitude, in place of those found."),
    click.option("--longitude", metavar="COLUMN"),
    click.option("--x", metavar="COLUMN", help="With --y: east and north on a plane."),
    click.option("--y", metavar="COLUMN"),
    click.option("--units", type=click.Choice(["m", "km", "degrees"]), help="Of --x and --y."),
)


def read(path: str | None, encoding: str | None, chosen: dict[str, Value]) -> Value:
    """The list at `path`, if there is one. Its options are taken out of `chosen`."""
    how = {key: chosen.pop(key) for key in _READING}
    if path is None:
        for key in filter(how.get, how):
            raise InputError(f"--{key.replace('_', '-')} applies to a site list; add --sites")
        return None
    where: dict[str, list[str]] = {}
    for text in how.pop("where"):
        column, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--where takes COLUMN=VALUE, got {shown(text)}")
        where.setdefault(column.strip().casefold(), []).append(value)
    tiers: dict[str, list[str]] = {}
    for text in how.pop("tier"):
        name, _, words = text.rpartition("=") if "=" in text[1:] else (text, "", "")
        tiers.setdefault(name, []).extend(words.split(","))
    return hetopt.read_sites(path, where=where, tiers=tiers, encoding=encoding, **how)


def require_map(path: str, listed: Value) -> None:
    if listed is None:
        raise InputError("--map draws the cells of a site list; add --sites")
    require_picture(path)


def draw_before_and_after(listed: Value, checked: Sequence[reports.Checked], path: str) -> None:
    from hetopt.views.maps import draw_cells

    panels = [
        [
            (f"{s.link}, {s.spectrum}: no bias", [0.0] * len(s.bias_db)),
            ("simulated optimum" if s.analysis == "simulated" else "Poisson optimum", s.bias_db),
            ("best found on these sites", report.best_bias_db),
        ]
        for s, report in checked
        if report is not None
    ]
    draw_cells(checked[0][0].network, listed.layout, panels, path)
    say(f"Wrote {path}")


@click.command()
@click.argument("file", metavar="SITES.csv")
@reading
@options.encoding
@click.option("--output", "-o", metavar="FILE.toml", help="Write a network with these densities.")
@click.option("--users-per-km2", type=float, help="For that network. By default, 10 a site.")
@click.option("--map", "map_file", metavar="FILE.png", help="Draw the sites.")
@options.as_json
def sites(
    file: str,
    encoding: str | None,
    output: str | None,
    users_per_km2: float | None,
    map_file: str | None,
    as_json: bool,
    **chosen: Value,
) -> None:
    """Read a list of real sites: count them, and find their area and each tier's density."""
    require_picture(map_file)
    again = [
        f"--{key.replace('_', '-')}={value}"
        for key in _READING
        for value in (
            chosen[key] if isinstance(chosen[key], tuple) else filter(None, [chosen[key]])
        )
    ]
    again += [f"--encoding={encoding}"] if encoding else []
    listed = read(file, encoding, chosen)
    if output is not None:
        comment = (
            f"The densities are those of {listed.sites} sites in {listed.area_km2:.4g} km².\n"
            "All other values are assumed. Set the powers, the targets and the users to your own."
        )
        hetopt.save(listed.network(users_per_km2=users_per_km2), output, comment=comment)
    if as_json:
        show_json(listed.to_dict())
    else:
        show(reports.site_list(listed))
    if map_file is not None:
        from hetopt.views.maps import draw_sites

        draw_sites(listed.layout, map_file)
        say(f"Wrote {map_file}")
    if output is not None:
        say(f"Wrote {output}. Its powers, targets and users are assumed: set your own. Then run:")
        say("  " + shlex.join(["hetopt", "solve", output, "--sites", file, *again]))
