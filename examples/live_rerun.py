"""Maps a recording and streams the chunks that change to Rerun (pip install rerun-sdk)."""

import argparse

import gpblox
import rerun as rr


def log_chunk(key: tuple[int, int, int], mesh: gpblox.Mesh) -> None:
    path = "map/{}_{}_{}".format(*key)
    positions = mesh.vertices["position_m"]
    if len(mesh.triangles):
        surface = rr.Mesh3D(
            vertex_positions=positions,
            triangle_indices=mesh.triangles,
            vertex_normals=mesh.vertices["normal"],
            vertex_colors=mesh.vertices["color"],
        )
        rr.log(path, surface)
    elif len(mesh.segments):
        rr.log(path, rr.LineStrips3D(positions[mesh.segments]))
    else:
        rr.log(path, rr.Clear(recursive=False))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording")
    parser.add_argument("--voxel", type=float, default=0.05)
    parser.add_argument("--save", help="write an .rrd file instead of opening the viewer")
    args = parser.parse_args()

    rr.init("gpblox", spawn=not args.save)
    if args.save:
        rr.save(args.save)
    recording = gpblox.Recording(args.recording)
    mapper = gpblox.Mapper(voxel_size_m=args.voxel, dimensions=recording.dimensions)
    revision = 0
    for index in range(len(recording)):
        frame, pose = recording[index]
        mapper.integrate(frame, pose)
        rr.set_time("frame", sequence=index)
        rr.log("sensor", rr.Points3D([pose[:3, 3]], radii=0.05))
        if index % 5 == 0 or index == len(recording) - 1:
            revision, chunks = mapper.mesh_changes(revision, subdivisions=1)
            for key, mesh in chunks.items():
                log_chunk(key, mesh)


if __name__ == "__main__":
    main()
