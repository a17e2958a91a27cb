"""The packed evaluation against plain definitions, and what each operator may change."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hdtorch.evolvable import ecgp, fur, genome, netlist, operators
from hdtorch.evolvable.settings import ECGPSettings, FURSettings
from hdtorch.evolvable.slices import to_slices

seeds = st.integers(0, 2**31)


def plain_row(genes, levels):
    def unit(gene):
        value, constant = levels[(gene >> 9) % len(levels)], gene & 255
        return value <= constant if gene >> 8 & 1 else value > constant

    return all(map(unit, genes))


@given(st.integers(1, 300), st.sampled_from([1, 20, 40]), seeds)
def test_packed_fitness_is_the_papers_sum(examples, features, seed):
    random = np.random.default_rng(seed)
    levels, own = random.integers(0, 256, (examples, features)), random.random(examples) < 0.3
    row = random.integers(0, 1 << fur.gene_bits(features), 2)
    matched = np.array([plain_row(row.tolist(), example) for example in levels.tolist()])
    packed = fur.fitness(row, fur.unit_slices(levels), to_slices(own), to_slices(~own), 4)
    assert packed == 4 * (matched & own).sum() + (~matched & ~own).sum()
    assert (fur.Rows(FURSettings()).matches(levels, row[None, :, None])[0] == matched).all()


def test_a_gene_has_14_bits_at_the_papers_size():
    assert (fur.gene_bits(20), fur.gene_bits(32), fur.gene_bits(33)) == (14, 14, 15)


def plain_genome(genes, bits):
    """Every node in order, modules called as functions."""

    def look_up(table, pins):
        return table >> sum(pin << place for place, pin in enumerate(pins)) & 1

    wires = list(bits)
    for function, _, *sources in genes[: genes[genome.TOTALS][genome.NODES]]:
        values = [wires[source] for source in sources]
        if function < genome.TABLES:
            wires += [look_up(function, values[:4])] * 3
            continue
        row = function - genome.TABLES
        _, cells, _, outputs, *exposed = genes[row]
        for table, _, *pins in genes[row + 1 : row + 1 + cells]:
            values.append(look_up(table, [values[pin] for pin in pins[:4]]))
        wires += [values[12 + exposed[k % outputs]] for k in range(3)]
    return wires[-1]


class Lineage:
    """A genome over one feature, whose few live inputs make deep circuits likely."""

    def __init__(self, seed):
        self.dice, self.live = np.array([seed], np.uint64), np.arange(6)
        self.genes = genome.random_genome(500, self.live, np.zeros((0, 5), np.int32), self.dice)
        self.journal = np.zeros((1000, 3), np.int32)

    def vary(self, generations):
        for now in range(generations):
            ecgp.vary(self.genes, self.journal, 150, now, self.live, self.dice)

    def active(self):
        rows, path = np.zeros((1500, 5), np.int32), np.zeros((1500, 7), np.int32)
        return rows[: netlist.flatten(self.genes, rows, np.full(4500, -1, np.int32), path)]

    def packed(self):
        matches = ecgp.Netlists(ECGPSettings()).matches(self.live[:, None], self.active()[None])
        return matches[0].tolist()

    def plain(self):
        return [
            bool(plain_genome(self.genes.tolist(), np.eye(500, dtype=int)[i].tolist()))
            for i in self.live
        ]


@pytest.mark.parametrize("seed", range(8))
def test_active_nodes_alone_give_what_the_whole_genome_gives(seed):
    lineage = Lineage(seed)
    lineage.vary(2000)
    assert lineage.packed() == lineage.plain()
    nodes, blocks = lineage.genes[genome.TOTALS, :2]
    functions = lineage.genes[:nodes, genome.FUNCTION]
    calls = functions[functions >= genome.TABLES] - genome.TABLES
    assert len(calls) and len(lineage.active()) < blocks
    assert 1000 < blocks == nodes - len(calls) + lineage.genes[calls, genome.CELLS].sum() <= 1500
    assert (lineage.genes[calls, genome.CALLS] == np.bincount(calls)[calls]).all()


@pytest.mark.parametrize("seed", range(4))
def test_compress_and_expand_keep_the_circuit(seed):
    lineage = Lineage(seed)
    lineage.vary(300)
    before, sizes = lineage.active(), set()
    for step in range(400):
        if step % 80 < 40:
            operators.compress(lineage.genes, lineage.dice)
        else:
            operators.expand(lineage.genes, step, lineage.dice)
        assert np.array_equal(lineage.active(), before)
        sizes.add(lineage.genes[genome.TOTALS, genome.NODES])
    assert len(sizes) > 20


def test_compress_prefers_old_nodes():
    old = 0
    for seed in range(200):
        lineage = Lineage(seed)
        lineage.genes[500:1000, genome.BORN] = 9
        operators.compress(lineage.genes, lineage.dice)
        old += lineage.genes[:500, genome.FUNCTION].max() >= genome.TABLES
    assert 130 < old < 170  # A tournament of two gives 3 in 4.


def test_undo_restores_the_parent():
    lineage, undone = Lineage(1), 0
    for now in range(500):
        parent = lineage.genes.copy()
        if ecgp.vary(lineage.genes, lineage.journal, 150, now, lineage.live, lineage.dice):
            genome.undo(lineage.genes, lineage.journal)
            assert np.array_equal(lineage.genes[:-1], parent[:-1])
            undone += 1
    assert 280 < undone < 380  # All but compress and expand, which have 3 in 10.
