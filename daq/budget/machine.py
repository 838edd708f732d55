"""From a set-up's description to its vectorial model."""

from collections.abc import Iterator

from daq.config.machine import Air, Description, FramePart, Interferometer, Term, quantities, triple
from daq.metrology import submodels
from daq.metrology.vectorial import Machine, Submodel

_EXPECTED = ("abbe", "cosine", "mirror", "frame", "interferometer", "probe", "axes")


def machine_of(stated: Description) -> Machine:
    squareness = quantities("axes.squareness_urad", stated.axes.squareness_urad) if stated.axes else None
    return Machine(dict(_submodels(stated)), squareness)


def not_evaluated(stated: Description) -> list[str]:
    """Coordinates that bring their own uncertainties need no machine."""
    if all(any(point.u_nm) for point in stated.points.values()):
        return []
    replaced = {term.replaces for term in stated.terms}
    return [name for name in _EXPECTED if not getattr(stated, name) and name not in replaced]


def _submodels(stated: Description) -> Iterator[tuple[str, Submodel]]:
    if stated.guides:
        tilt = quantities("guides.tilt_urad", stated.guides.tilt_urad)
        if stated.abbe:
            yield "abbe", submodels.Abbe(tilt, quantities("abbe.offset_mm", stated.abbe.offset_mm))
        if stated.cosine:
            yield (
                "cosine",
                submodels.Cosine(tilt, triple(stated.cosine.probe_mm), triple(stated.cosine.mirror_mm)),
            )
    if mirror := stated.mirror:
        flatness = quantities("mirror.flatness_nm", mirror.flatness_nm)
        yield "mirror", submodels.Mirror(flatness, mirror.correlation_length_mm)
    if stated.frame:
        yield "frame", submodels.Frame(tuple(map(_frame_part, stated.frame)))
    if stated.interferometer:
        yield "interferometer", _interferometer(stated.interferometer)
    if probe := stated.probe:
        radius = probe.radius_nm.as_quantity("probe.radius_nm") if probe.radius_nm else None
        yield "probe", submodels.Probe(quantities("probe.repeatability_nm", probe.repeatability_nm), radius)
    if stated.object:
        yield "object", submodels.Shift(quantities("object.shift_nm", stated.object.shift_nm))
    yield from ((f"terms.{term.name}", _plain(term)) for term in stated.terms)
    if any(any(point.u_nm) for point in stated.points.values()):
        yield "points", submodels.coordinates


def _frame_part(part: FramePart) -> submodels.FramePart:
    return submodels.FramePart(
        triple(part.length_mm),
        part.alpha_ppm_per_k.as_quantity(f"frame.{part.name}.alpha_ppm_per_k"),
        part.temperature_c.as_quantity(f"frame.{part.name}.temperature_c"),
    )


def _interferometer(stated: Interferometer) -> submodels.Interferometer:
    return submodels.Interferometer(
        stated.wavelength_ppm.as_quantity("interferometer.wavelength_ppm"),
        quantities("interferometer.interpolation_nm", stated.interpolation_nm),
        triple(stated.dead_path_mm),
        _air(stated.air) if stated.air else None,
    )


def _air(air: Air) -> submodels.Air:
    keys = ("temperature_c", "pressure_pa", "humidity_pct", "equation_ppm")
    stated = {key: getattr(air, key).as_quantity(f"interferometer.air.{key}") for key in keys}
    return submodels.Air(**stated, equation=air.equation, wavelength_nm=air.wavelength_nm)


def _plain(term: Term) -> submodels.Plain:
    return submodels.Plain(
        quantities(f"terms.{term.name}.error_nm", term.error_nm) if term.error_nm else None,
        term.scale_ppm.as_quantity(f"terms.{term.name}.scale_ppm") if term.scale_ppm else None,
    )
