"""Each rank's work, memory and messages for the hierarchical operator: counts, so ranks may share cores.

mpirun -n 16 python benchmarks/balance.py --nodes 100000

The memory is that of the arrays. A rank's share is the figure for one rank, divided by the ranks.
"""

import argparse
import tracemalloc
from collections import Counter
from unittest.mock import patch

import numpy as np
from boxes import box_mesh, p1
from measuring import comm, say
from threadpoolctl import threadpool_limits

import fracctl as fc
from fracctl.fractional import formats
from fracctl.fractional.clusters.exchange import Exchange
from fracctl.fractional.clusters.panels import panel_entries
from fracctl.fractional.near import facet_term

counts = Counter()


def watched(owner, name, count):
    original = getattr(owner, name)

    def both(*arguments):
        counts.update(count(*arguments))
        return original(*arguments)

    return patch.object(owner, name, both)


def messages(_, comm, owned, given, wanted, width):
    ends = np.cumsum(comm.allgather(owned))
    owners = [np.searchsorted(ends, rows, side="right") for rows in (given, wanted)]
    others = [ranks[ranks != comm.rank] for ranks in owners]
    return {
        "messages a product": sum(len(np.unique(ranks)) for ranks in others),
        "kB sent and fetched a product": 8 * width * sum(map(len, others)) / 1e3,
    }


def product(partition, panels, _):
    blocks = [block for level in partition.levels for block in partition.blocks(level)]
    flops = sum(
        4 * len(block.targets) * partition.couplings.factors(block.offset)[0].size for block in blocks
    )
    return {
        "nodes of the patch": partition.mesh.size,
        "MB of panels": 8 * panel_entries(panels) / 1e6,
        "Mflop a product": (flops + 4 * panel_entries(panels)) / 1e6,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--nodes", type=int, default=100_000)
    nodes = parser.parse_args().nodes
    fc.fractional_laplacian(
        p1(box_mesh(2, 100 * comm.size + 500)), 0.25, format="hierarchical"
    )  # loads the kernels
    V = p1(box_mesh(2, nodes))
    tracemalloc.start()
    counts["nodes"] = V.dofmap.index_map.size_local
    with (
        watched(facet_term, "_means", lambda _, pairs, *__: {"thousand pairs of facets": len(pairs) / 1e3}),
        watched(Exchange, "__init__", messages),
        watched(formats, "HierarchicalOperator", product),
    ):
        fc.fractional_laplacian(V, 0.25, format="hierarchical")
    counts["peak MiB of arrays"] = tracemalloc.get_traced_memory()[1] / 2**20
    everyone = comm.allgather(counts)
    say(f"{comm.size} ranks: mean, largest, and their ratio")
    for name in sorted(set().union(*everyone)):
        values = np.array([each[name] for each in everyone])
        say(f"{name:32}{values.mean():10.1f}{values.max():10.1f}{values.max() / (values.mean() or 1):7.2f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
