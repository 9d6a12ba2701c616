"""Each rank's work, memory and messages for the hierarchical operator: counts, so ranks may share cores.

mpirun -n 16 python benchmarks/balance.py --nodes 100000
"""

import argparse
from collections import Counter
from unittest.mock import patch

import numpy as np
from boxes import box_mesh, p1
from measuring import comm, peak_mib, say
from threadpoolctl import threadpool_limits

import fracctl as fc
from fracctl.fractional import formats
from fracctl.fractional.clusters.exchange import Exchange
from fracctl.fractional.clusters.panels import panel_entries
from fracctl.fractional.near import facet_term
from fracctl.fractional.near.boundary_term import BoundaryTerm

counts = Counter()


def watched(owner, name, count):
    original = getattr(owner, name)

    def both(*arguments):
        counts.update(count(*arguments))
        return original(*arguments)

    return patch.object(owner, name, both)


def messages(_, comm, owners, given, wanted, width):
    others = [owners[rows][owners[rows] != comm.rank] for rows in (given, wanted)]
    return {
        "messages a product": sum(len(np.unique(ranks)) for ranks in others),
        "kB sent and fetched a product": 8 * width * sum(map(len, others)) / 1e3,
    }


def product(partition, panels, _):
    blocks = [block for level in partition.tree.levels for block in partition.blocks(level)]
    flops = sum(
        4 * len(block.targets) * partition.couplings.factors(block.offset)[0].size for block in blocks
    )
    return {
        "MB of panels": 8 * panel_entries(panels) / 1e6,
        "Mflop a product": (flops + 2 * panel_entries(panels)) / 1e6,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--nodes", type=int, default=100_000)
    V = p1(box_mesh(2, parser.parse_args().nodes))
    counts["nodes"] = V.dofmap.index_map.size_local
    with (
        watched(facet_term, "_means", lambda _, pairs, *__: {"thousand pairs of facets": len(pairs) / 1e3}),
        watched(BoundaryTerm, "add", lambda _, pairs: {"thousand pairs at the boundary": len(pairs) / 1e3}),
        watched(Exchange, "__init__", messages),
        watched(formats, "HierarchicalOperator", product),
    ):
        fc.fractional_laplacian(V, 0.25, format="hierarchical")
    counts["peak MiB"] = peak_mib()
    everyone = comm.allgather(counts)
    say(f"{comm.size} ranks: mean, largest, and their ratio")
    for name in sorted(set().union(*everyone)):
        values = np.array([each[name] for each in everyone])
        say(f"{name:32}{values.mean():10.1f}{values.max():10.1f}{values.max() / (values.mean() or 1):7.2f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
