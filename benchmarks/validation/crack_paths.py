"""XFEM stress intensities against handbook solutions."""

from collections.abc import Iterator

from benchmarks._crack_cases import edge_crack, inclined_crack, solved

TITLE = "Stress intensity by XFEM"
ORDER = 75
PROSE = """
K is in MPa√mm under 1 MPa, for `mesh_density` 3, 4 (the default) and 10. The aim is 2%. The edge \
crack, in a plate of 100 by 400 mm, is compared with Brown and Srawley's polynomial, which is \
itself good to 0.5%: the difference that stays as the mesh is refined is within that. The inclined \
crack, 2 mm long in a square of 200 mm, is compared with the closed form for an endless plate. \
[Crack paths](crack-paths.md) compares the rib-to-deck weld with the thesis.
"""


def rows() -> Iterator[dict[str, str]]:
    cases = {f"Edge crack, a/W = {share}": edge_crack(share) for share in (0.3, 0.5)}
    cases |= {f"Centre crack at {angle}°": inclined_crack(angle) for angle in (30, 60)}
    for name, (body, crack, expected) in cases.items():
        yield {"Case": name, "Triangles": "Handbook"} | {
            mode: f"{k:.4f}" for mode, k in zip(("K_I", "K_II"), expected, strict=True)
        }
        for density in (3, 4, 10):
            found, triangles = solved(body, crack, density)
            yield {"Case": "", "Triangles": f"{triangles:,}"} | {
                mode: f"{k:z.4f}" + (f" ({k / known - 1:+z.3%})" if known else "")
                for mode, k, known in zip(("K_I", "K_II"), found[0], expected, strict=True)
            }
