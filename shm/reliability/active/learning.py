"""Classifying the population, and choosing the calls that it takes."""

from collections.abc import Callable

import numpy as np

from shm.reliability.active.surrogate import Surrogate

#: The least U of a classified point. The thesis's 2 lets one in 44 at the limit be wrong.
SURE = 3.5
#: Learning aims higher, so that the next call does not push a point back into doubt.
_AIM = 4.2
#: From this U on, a pair is not predicted again.
_SETTLED = 7.0
#: Below this U, a point is looked at again by the next stage or by a model that has learnt much.
_REVIEWED = 50.0
_CHUNK = 50_000
_SHORTLIST = 1000
_AUDITS = 6
_SWEEPS = 4


class Learner:
    """Finds each point's first failed node, which is the number of nodes if it has none."""

    def __init__(
        self, surrogate: Surrogate, progressive: bool, report: Callable[[int, int], None]
    ) -> None:
        self._surrogate, self._progressive, self._report = surrogate, progressive, report
        self._nodes = surrogate.nodes
        self.first = np.empty(0, dtype=np.int32)
        #: The least U among the predictions that a point's class rests on.
        self.certainty = np.empty(0, dtype=np.float32)
        self._seen = 0

    def classify(self, points: np.ndarray) -> None:
        """Take in new points in growing stages, so that most meet a model that is trained."""
        more = len(self._surrogate.population) - len(self.first)
        self.first = np.append(self.first, np.full(more, self._nodes, dtype=np.int32))
        self.certainty = np.append(self.certainty, np.full(more, np.inf, dtype=np.float32))
        while len(points):
            pending, points = np.split(points, [max(1000, 5 * self._seen)])
            self._seen += len(pending)
            # The first models know least, and their few points are cheap to predict again.
            audit, review = True, np.inf if self._seen <= 10_000 else _REVIEWED
            if self._surrogate.g.calls_left:
                pending = np.union1d(pending, np.flatnonzero(self.certainty < review))
            for _ in range(_SWEEPS):
                known = len(self._surrogate.called)
                doubtful, closest = self._sweep(pending)
                error = self._audit(closest) if audit else 0.0
                audit = error > SURE
                error = max(error, self._learn(doubtful))
                # Kriging was off by this many deviations, so nothing that close to zero is sure.
                young = len(self._surrogate.called) > 1.1 * known and not self._surrogate.full
                pending = np.flatnonzero(self.certainty < max(2 * error, review if young else 0))
                if not len(pending) or not self._surrogate.g.calls_left:
                    break

    def _sweep(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Predict these points at every node. Returns the unsettled pairs and the closest calls."""
        surrogate, doubtful, closest = self._surrogate, [], []
        self.first[points], self.certainty[points] = self._nodes, np.inf
        for start in range(0, len(points), _CHUNK):
            alive = points[start : start + _CHUNK]
            table = np.asfortranarray(surrogate.population.coordinates(alive))
            for node in range(self._nodes):
                if not (left := self.first[alive] == self._nodes).any():
                    break
                if left.mean() < 0.9:
                    alive, table = alive[left], np.asfortranarray(table[left])
                    left = left[left]
                pairs = alive * self._nodes + node
                margins = self._screen(pairs, surrogate.features(table, node), node)[left]
                pairs = pairs[left]
                closest.append(pairs[np.abs(margins).argmin()])
                # With no calls left nothing will change, so nothing is kept for later.
                done = np.abs(margins) >= (_SETTLED if surrogate.g.calls_left else 0)
                self._settle(pairs[done], margins[done])
                doubtful.append(pairs[~done])
            self._report(self._seen - max(len(points) - start - _CHUNK, 0), 0)
        return np.concatenate(doubtful), np.array(closest)

    def _screen(self, pairs: np.ndarray, inputs: np.ndarray, node: int) -> np.ndarray:
        """Signed U of sorted pairs at one node, understated where it is large.

        A deviation costs far more than a mean. It is worked out for the remotest points and for a
        sample of the rest, whose largest, doubled, stands in wherever that settles the point.
        """
        surrogate, model = self._surrogate, self._surrogate.model
        if len(pairs) < 300:
            return surrogate.margins(pairs)
        outer = len(pairs) // 200 + 20
        order = np.argpartition(-model.remoteness(inputs), [outer, outer + 30])
        sample = np.append(order[outer : outer + 30], order[outer + 30 :: len(order) // 40])
        bound = 2 * surrogate.predict(inputs[sample], np.full(len(sample), node))[1].max()
        margins = model.mean(inputs, node) / bound
        exact = np.abs(margins) < (_SETTLED if surrogate.g.calls_left else 0)
        exact[order[:outer]] = True
        called = surrogate.called[surrogate.called % self._nodes == node]
        exact[np.minimum(np.searchsorted(pairs, called), len(pairs) - 1)] = True
        margins[exact] = surrogate.margins(pairs[exact])
        return margins

    def _settle(self, pairs: np.ndarray, margins: np.ndarray) -> None:
        points, nodes = np.divmod(pairs, self._nodes)
        failed = margins <= 0
        np.minimum.at(self.first, points[failed], nodes[failed].astype(np.int32))
        np.minimum.at(self.certainty, points, np.minimum(np.abs(margins), 1e9).astype(np.float32))

    def _audit(self, pairs: np.ndarray) -> float:
        """Check a few of the closest pairs even if Kriging is sure of them, as it may be wrong."""
        size = np.abs(self._surrogate.margins(pairs))
        order = np.argsort(size)[: min(_AUDITS, self._surrogate.g.calls_left)]
        chosen = pairs[order[np.isfinite(size[order])]]
        return self._surrogate.enrich(chosen) if len(chosen) else 0.0

    def _learn(self, pairs: np.ndarray) -> float:
        """Call g until these pairs are sure or the calls are spent. Returns the worst error."""
        surrogate, error = self._surrogate, 0.0
        margins = surrogate.margins(pairs)
        while True:
            done = np.abs(margins) >= _SETTLED
            matters = self._matters(pairs, margins, _SETTLED)
            self._settle(pairs[done & matters], margins[done & matters])
            pairs, margins = pairs[~done & matters], margins[~done & matters]
            weakest = self._weakest(pairs, margins)
            weakest_u = np.abs(margins[weakest])
            self._report(self._seen, in_doubt := int(np.count_nonzero(weakest_u < SURE)))
            if not in_doubt or not surrogate.g.calls_left:
                matters = self._matters(pairs, margins, SURE)
                self._settle(pairs[matters], margins[matters])
                return error
            if surrogate.full:
                rows = weakest[: min(in_doubt, surrogate.g.calls_left)]
                surrogate.enrich(pairs[rows])
                margins[rows] = surrogate.margins(pairs[rows])
                continue
            # A long list is predicted once for several batches.
            shortlist = pairs[weakest[:: -(-len(weakest) // _SHORTLIST)]]
            for _ in range(1 + min(len(pairs) // _SHORTLIST, 5)):
                if surrogate.full or not len(batch := self._batch(shortlist)):
                    break
                error = max(error, surrogate.enrich(batch))
            margins = surrogate.margins(pairs)

    def _matters(self, pairs: np.ndarray, margins: np.ndarray, level: float) -> np.ndarray:
        """False where the point fails at another node anyway; if progressive, an earlier one."""
        points, nodes = np.divmod(pairs, self._nodes)
        first, failed = self.first.copy(), margins <= -level
        np.minimum.at(first, points[failed], nodes[failed].astype(np.int32))
        if self._progressive:
            return nodes <= first[points]
        return (first[points] == self._nodes) | (nodes == first[points])

    def _weakest(self, pairs: np.ndarray, margins: np.ndarray) -> np.ndarray:
        """The row of each doubtful point's weakest node, by rising U (equations 3.52, 3.53)."""
        size = np.abs(margins)
        rows = np.flatnonzero((size < _AIM) & self._matters(pairs, margins, SURE))
        rows = rows[np.lexsort([margins[rows], size[rows] >= SURE])]
        rows = rows[np.unique(pairs[rows] // self._nodes, return_index=True)[1]]
        return rows[np.argsort(size[rows])]

    def _batch(self, pairs: np.ndarray) -> np.ndarray:
        """Pairs of least U, each chosen as if those before it had come out as predicted."""
        surrogate = self._surrogate
        size = np.abs(surrogate.margins(pairs))
        order = np.argsort(size)[: np.count_nonzero(size < _AIM)]
        if not len(order):
            return pairs[:0]
        order = order[:: -(-len(order) // 400)]
        covariance = surrogate.model.covariance(*surrogate.inputs(pairs[order]))
        variance = covariance.diagonal().copy()
        mean = size[order] * np.sqrt(variance)
        most = min(max(4, len(surrogate.called) // 8), surrogate.g.calls_left)
        chosen: list[int] = []
        explained = np.zeros((most, len(order)))
        for k in range(most):
            u = mean / np.sqrt(np.maximum(variance, 1e-300))
            u[chosen] = np.inf
            best = int(u.argmin())
            if chosen and (u[best] >= _AIM or variance[best] <= 0):
                break
            chosen.append(best)
            column = covariance[best] - explained[:, best] @ explained
            explained[k] = column / np.sqrt(variance[best])
            variance -= explained[k] ** 2
        return pairs[order[chosen]]
