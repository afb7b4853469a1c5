"""One feeder's part of the integer programme: the choice at each slot, and who clears each fault."""

from collections import defaultdict

import numpy as np

from feederopt.arrays import FloatArray, Genes, IntArray
from feederopt.placement.scorer import Scorer
from feederopt.search.algorithms.exact.dead_zones import DeadZones, FeederTree
from feederopt.search.algorithms.exact.programme import ONE, Programme
from feederopt.search.algorithms.exact.series import series_moves
from feederopt.search.algorithms.exact.states import Clearing, StateGraph, state_graph
from feederopt.search.algorithms.exact.values import Values


class FeederModel:
    """The variables and constraints of one feeder. Slots are counted from its head.

    Each slot has a binary variable for each of its options, of which exactly one is 1. One unit of flow enters at the
    head and runs down the tree through the states of clearing that these choices select, so the flow in a state is 1 if
    the design has that state there. This keeps the cost of clearing linear. For each step of switching, a `DeadZones`
    adds the cost of those who are still out.
    """

    def __init__(self, programme: Programme, scorer: Scorer, values: Values, feeder: int, most_states: int) -> None:
        self._programme, self._space = programme, scorer.space
        programme.feeder = self._feeder = feeder
        space, clearing = scorer.space, Clearing(scorer.space)
        self.slots = slots = range(*space.slots.feeder_start[feeder : feeder + 2])
        self.genes = slice(*np.searchsorted(space.slot_of_gene, [slots.start, slots.stop]))
        graph = state_graph(
            space, slots, clearing.is_inert, clearing.is_final, clearing.behind, most_states, most_states
        )
        self._models = [
            space.catalogue.model_at[slot, : len(moves)].astype(np.int64)
            for slot, moves in zip(slots, graph.moves, strict=True)
        ]
        self.choices = [self._add_choice(models, values) for models in self._models]
        self._tree = tree = FeederTree(space, feeder)
        self._limit_series()
        self._keep_rules(most_states)

        flows = self._add_flows(graph)
        waiting, isolating = clearing.effects(values)
        exposure = scorer.exposure[slots.start : slots.stop]
        for slot, (columns, states) in enumerate(flows):
            programme.add_values(columns, np.einsum("me,smec->sc", exposure[slot], waiting[states]))

        self._dead_zones: list[DeadZones] = []
        for step in range(len(space.steps)):
            in_step, alike = values.column_step == step, np.array_equal(*isolating[:, :, step].T)
            operable = [
                columns[space.catalogue.behaviour.first_step[models] <= step]
                for columns, models in zip(self.choices, self._models, strict=True)
            ]
            for modes in [[0, 1]] if alike else [[0], [1]]:
                lasting, chance = exposure[:, modes][:, :, in_step].sum(axis=1), isolating[:, modes[0], step]
                if lasting.any() and chance.any():
                    isolated = [self._add_chance(columns, chance[states]) for columns, states in flows]
                    value_behind = values.of_exposure[slots.start : slots.stop, in_step]
                    self._dead_zones.append(DeadZones(programme, tree, step, operable, isolated, lasting, value_behind))

    @property
    def new_device_columns(self) -> IntArray:
        return np.concatenate(self.choices)[self._space.catalogue.is_new[np.concatenate(self._models)]]

    def columns_of(self, genes: Genes) -> dict[int, float]:
        """The value of each integer column under a design."""
        options = self._options(genes)
        return {
            column: float(option == options[slot])
            for slot, columns in enumerate(self.choices)
            for option, column in enumerate(columns.tolist())
            if column != ONE
        }

    def read_into(self, genes: Genes, solution: FloatArray) -> None:
        slots = self._space.slot_of_gene[self.genes] - self.slots.start
        genes[self.genes] = [solution[self.choices[slot]].argmax() for slot in slots]

    def tighten(self, genes: Genes, reach: int) -> None:
        """Make the programme exact at this design. `reach` is that of `DeadZones.tighten`."""
        models = self._space.catalogue.model_at[self.slots, self._options(genes)]
        self._programme.feeder = self._feeder
        for zones in self._dead_zones:
            zones.tighten(self._space.catalogue.behaviour.first_step[models] <= zones.step, reach)

    def _options(self, genes: Genes) -> IntArray:
        options = np.zeros(len(self.slots), np.int64)
        options[self._space.slot_of_gene[self.genes] - self.slots.start] = genes[self.genes]
        return options

    def _add_choice(self, models: IntArray, values: Values) -> IntArray:
        if len(models) == 1:
            return np.array([ONE])
        columns = self._programme.add_columns(len(models), integer=True)
        self._programme.add_rows([columns], 1.0, 1, 1)
        self._programme.add_values(columns, values.of_model[models])
        return columns

    def _limit_series(self) -> None:
        """Impose `max_in_series` on the path to each end of the feeder."""
        catalogue, tree = self._space.catalogue, self._tree
        for leaf in np.flatnonzero(tree.end == np.arange(len(tree.end)) + 1).tolist():
            path = tree.ancestors(leaf)[1:]
            if len(path) > catalogue.most_in_series:
                counted = [self.choices[slot][catalogue.in_series[self._models[slot]]] for slot in path]
                self._programme.add_rows([np.concatenate(counted)], 1.0, 0, catalogue.most_in_series)

    def _keep_rules(self, most_states: int) -> None:
        """A second unit of flow runs through the states of the rules, which have no move for a device in breach."""
        if self._space.catalogue.has_rules:
            table = series_moves(self._space, with_max_in_series=False).tolist()

            def behind(state: int, slot: int, model: int) -> int:
                return int(table[state][model]) if state >= 0 else 0

            never = frozenset[int]().__contains__
            self._add_flows(state_graph(self._space, self.slots, never, never, behind, most_states, most_states))

    def _add_flows(self, graph: StateGraph) -> list[tuple[IntArray, IntArray]]:
        """For each slot, the variables of the flow through it, and the state that each stands for."""
        flows: list[tuple[IntArray, IntArray]] = []
        for slot, (states, moves) in enumerate(zip(graph.states, graph.moves, strict=True)):
            options_by_move: defaultdict[bytes, list[int]] = defaultdict(list)
            for option, move in enumerate(moves):
                options_by_move[move.tobytes()].append(option)
            columns, places, onward = [], [], []
            for options in options_by_move.values():
                move, chosen = moves[options[0]], self.choices[slot][options]
                if move[0] >= 0 and (move == move[0]).all():
                    columns.append(chosen)
                    places.append(np.full(len(chosen), move[0]))
                    continue
                onward.append(self._programme.add_columns(len(move)))
                self._programme.add_rows([[*onward[-1], *chosen]], [1.0] * len(move) + [-1.0] * len(chosen), 0, 0)
                self._programme.fix_at_zero(onward[-1][move < 0])
                columns.append(onward[-1][move >= 0])
                places.append(move[move >= 0])
            if onward:
                parent = self._tree.parent[slot]
                self._conserve_flow(flows[parent], graph.states[parent], np.column_stack(onward))
            flows.append((np.concatenate(columns), states[np.concatenate(places)]))
        return flows

    def _conserve_flow(self, flow: tuple[IntArray, IntArray], states: IntArray, onward: IntArray) -> None:
        """No more of a state goes on through a slot's options than arrives there."""
        arriving: defaultdict[int, list[int]] = defaultdict(list)
        for column, state in zip(*(part.tolist() for part in flow), strict=True):
            arriving[state].append(column)
        by_length: defaultdict[int, list[list[int]]] = defaultdict(list)
        for state, leaving in zip(states.tolist(), onward.tolist(), strict=True):
            by_length[len(arriving[state])].append(arriving[state] + leaving)
        for length, rows in by_length.items():
            self._programme.add_rows(rows, [1.0] * length + [-1.0] * onward.shape[1], 0)

    def _add_chance(self, columns: IntArray, chances: FloatArray) -> int:
        """The column for the mean of `chances` over a slot's states, or -1 if that is always zero."""
        if not chances.any() or (chances == 1).all():
            return ONE if chances.any() else -1
        (mean,) = self._programme.add_columns(1).tolist()
        self._programme.add_rows([[*columns, mean]], [*chances, -1.0], 0, 0)
        return int(mean)
