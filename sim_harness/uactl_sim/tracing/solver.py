"""Sionna RT: exact paths by the image method, and the field along each. All use of Sionna RT is here."""

import drjit as dr
import mitsuba as mi
import numpy as np
from numpy.typing import NDArray
from sionna import rt
from sionna.rt.path_solvers.field_calculator import FieldCalculator
from sionna.rt.path_solvers.image_method import ImageMethod
from sionna.rt.path_solvers.paths_buffer import PathsBuffer

from uactl_sim.arrays import Indices, Reals, Singles
from uactl_sim.tracing.beams import NO_TRIANGLE, propose
from uactl_sim.tracing.mesh import Mesh
from uactl_sim.tracing.rays import Rays

_WALL_THICKNESS_M = 0.3


class Solver:
    """A city of concrete that reflects, and neither scatters, diffracts nor lets a ray through."""

    def __init__(self, mesh: Mesh, carrier_hz: float, bounces: int) -> None:
        self._mesh, self._carrier_hz, self._bounces = mesh, carrier_hz, bounces
        concrete = rt.ITURadioMaterial("concrete", "concrete", _WALL_THICKNESS_M)
        self._city = rt.SceneObject(_mitsuba_mesh(mesh), "city", radio_material=concrete)
        self._scene = rt.Scene()
        self._scene.edit(add=self._city)
        self._scene.frequency = carrier_hz
        antenna = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
        self._scene.tx_array = self._scene.rx_array = antenna

    def trace(self, site_m: Reals, points_m: Reals, samples: int) -> Rays:
        """The rays among the paths that `beams.propose` finds."""
        proposals = propose(self._mesh, self._intersect, site_m, points_m, self._bounces, samples)
        return Rays.join([self._solve(site_m, points_m, *batch) for batch in proposals]).distinct()

    def trace_plainly(self, site_m: Reals, point_m: Reals, samples: int) -> Rays:
        """The rays that Sionna RT's own search finds, to one point at a time. Far slower: for spot checks."""
        self._scene.add(rt.Transmitter("site", site_m.tolist()))
        self._scene.add(rt.Receiver("vehicle", point_m.tolist()))
        try:
            paths = rt.PathSolver()(self._scene, self._bounces, samples, samples, refraction=False)
        finally:
            self._scene.remove("site")
            self._scene.remove("vehicle")
        columns = (*paths.a, paths.tau, paths.theta_t, paths.phi_t, paths.theta_r, paths.phi_r)
        real, imag, *geometry = (np.array(column.array) for column in columns)
        return self._rays(np.zeros(len(real), np.int64), real + 1j * imag, *geometry).distinct()

    def _intersect(self, origins: Reals, directions: Reals) -> tuple[Reals, Indices]:
        hit = self._scene.mi_scene.ray_intersect_preliminary(mi.Ray3f(_points(origins), _points(directions)))
        dr.eval(hit.t, hit.prim_index)
        return np.array(hit.t, np.float64), np.array(hit.prim_index, np.int64)

    def _solve(self, site_m: Reals, points_m: Reals, point: Indices, triangles: Indices) -> Rays:
        if not len(point):
            return self._rays(point, *np.zeros((6, 0), np.float32))
        site, vehicles = _points(site_m[None]), _points(points_m)
        upright = _points(np.zeros((1, 3))), _points(np.zeros_like(points_m))
        patterns = self._scene.tx_array.antenna_pattern.patterns
        paths = ImageMethod()(
            self._scene.mi_scene, self._buffer(point, triangles), False, False, site, vehicles
        )
        paths.discard_invalid()
        if not paths.buffer_size:
            return self._solve(site_m, points_m, point[:0], triangles[:0])
        FieldCalculator()(
            self._scene.wavelength, paths, 1, False, site, vehicles, *upright, patterns, patterns
        )
        paths.schedule()
        field = paths.a[0][0]
        columns = (paths.tau, paths.theta_t, paths.phi_t, paths.theta_r, paths.phi_r)
        gain = np.array(field.real) + 1j * np.array(field.imag)
        rays = self._rays(np.array(paths.target_indices, np.int64), gain, *map(np.array, columns))
        # The image method is written for reflections, and sets only the far angle of a direct ray.
        direct = np.array(paths.get_interaction_type(1, True)) == rt.InteractionType.NONE
        rays.site_direction[direct] = -rays.vehicle_direction[direct]
        return rays

    def _buffer(self, point: Indices, triangles: Indices) -> PathsBuffer:
        paths = PathsBuffer(len(point), self._bounces, diffraction=False)
        corners_m = self._mesh.triangles_m[triangles, 0]
        kinds = np.where(triangles == NO_TRIANGLE, rt.InteractionType.NONE, rt.InteractionType.SPECULAR)
        _fill(paths.target_indices, point)
        _fill(paths.interaction_types.array, kinds)
        _fill(paths.shapes.array, np.full(triangles.shape, self._city.object_id))
        _fill(paths.primitives.array, triangles)
        _fill(paths.probs.array, np.ones(triangles.shape))
        for axis, table in enumerate((paths.vertices_x, paths.vertices_y, paths.vertices_z)):
            _fill(table.array, corners_m[..., axis])
        return paths

    def _rays(self, point: Indices, field: NDArray[np.generic], *geometry: Singles) -> Rays:
        delay_s, site_zenith, site_azimuth, vehicle_zenith, vehicle_azimuth = geometry
        gain = field * np.exp(-2j * np.pi * self._carrier_hz * delay_s.astype(np.float64))
        directions = _direction(site_zenith, site_azimuth), _direction(vehicle_zenith, vehicle_azimuth)
        return Rays(point, gain.astype(np.complex64), delay_s, *directions).select(np.abs(gain) > 0)


def _mitsuba_mesh(mesh: Mesh) -> mi.Mesh:
    corners = 3 * len(mesh.triangles_m)
    shape = mi.Mesh("city", corners, len(mesh.triangles_m))
    parameters = mi.traverse(shape)
    parameters["vertex_positions"] = mi.Float(mesh.triangles_m.ravel())
    parameters["faces"] = dr.arange(mi.UInt, corners)
    parameters.update()
    return shape


def _fill(target: mi.UInt | mi.Float, values: NDArray[np.generic]) -> None:
    column = values.ravel().astype(np.uint32 if isinstance(target, mi.UInt) else np.float32)
    dr.scatter(target, type(target)(column), dr.arange(mi.UInt, len(column)))
    dr.eval(target)  # alone, since Dr.Jit would compile several scatters into a new kernel every time


def _points(rows: NDArray[np.floating]) -> mi.Point3f:
    points = mi.Point3f(np.ascontiguousarray(rows.T, np.float32))
    dr.make_opaque(points)  # or Dr.Jit would compile a lone site's position into a new kernel
    return points


def _direction(zenith: Singles, azimuth: Singles) -> Singles:
    return np.column_stack(
        [np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)]
    )
