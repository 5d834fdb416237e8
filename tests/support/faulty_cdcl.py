"""A small CDCL solver with options, and faults that can be switched on one at a time."""

from collections import defaultdict
from functools import partial

FAULTS = {
    "input": [
        "repeated_literal_read_as_tautology",
        "tautology_loses_its_pair",
        "repeated_unit_is_a_conflict",
        "repeated_clause_is_rejected",
        "empty_formula_has_no_maximum",
        "clause_buffer_holds_32",
        "variable_ids_are_bytes",
        "variables_are_counted_not_numbered",
    ],
    "watches": ["watches_lost_at_a_conflict", "last_literal_never_watched"],
    "learning": ["minimization_checks_one_reason", "seen_marks_not_cleared", "level_one_is_root"],
    "backjumping": ["jumps_to_lowest_level", "queue_not_rewound"],
    "restarts": [
        "restart_keeps_first_decision",
        "restart_deletes_original_clauses",
        "restart_forgets_variables",
    ],
    "preprocessing": [
        "purity_ignores_binaries",
        "subsumption_ignores_signs",
        "strengthens_the_shorter_clause",
        "equivalence_loses_its_sign",
    ],
    "reconstruction": ["reconstructs_in_elimination_order", "substituted_variable_not_restored"],
}
# No fuzzed formula takes this solver as many conflicts as these wait for by default.
DEEP_FAULTS = {
    "deletion": ["reduction_frees_a_reason", "reduction_leaves_a_watch"],
    "inprocessing": [
        "simplified_clause_is_taken_for_learnt",
        "vivification_drops_the_implied_literal",
        "probing_keeps_what_one_side_implies",
        "late_elimination_is_not_undone",
        "resolvents_are_not_watched",
    ],
}
ALL_FAULTS = [fault for faults in FAULTS.values() for fault in faults]
ALL_DEEP_FAULTS = [fault for faults in DEEP_FAULTS.values() for fault in faults]
FREED = [None]  # what is left of a deleted clause, so that its use crashes
OPTIONS = {
    "restart_interval": range(1, 10**9),
    "reduce_interval": range(1, 10**9),
    "inprocess_interval": range(1, 10**9),
    "keep_size": range(2, 100),
    "minimize": [True, False],
    "vivify": [True, False],
    "probe": [True, False],
}


def ignore(clause):
    """Stands in for `check_lemma`."""


def reporting_cdcl(clauses, check_lemma, fault=None, **options):
    """The same solver, with each clause that it derives checked."""
    return cdcl(clauses, fault, derived=check_lemma, **options)


def cdcl(
    clauses,
    fault=None,
    restart_interval=16,
    reduce_interval=2000,
    inprocess_interval=1000,
    keep_size=2,
    minimize=True,
    vivify=True,
    probe=False,
    derived=ignore,
):
    """A model, or False. Intervals are in conflicts, and learnts up to `keep_size` stay."""
    assert fault in (None, *ALL_FAULTS, *ALL_DEEP_FAULTS)
    clauses = read(clauses, fault)
    if clauses is None:
        return False
    variables = {abs(x) for clause in clauses for x in clause}
    undo = []  # (literal, clause): make the literal true if the clause is false
    for technique in (substitute, subsume, eliminate):
        clauses = technique(clauses, undo, fault, derived)
    search = Search(clauses, fault, minimize, derived)
    schedule = {
        partial(search.reduce, keep_size): reduce_interval,
        partial(search.inprocess, undo, vivify, probe): inprocess_interval,
    }
    true = search.run(restart_interval, schedule)
    if true is None:
        return False
    true |= {-v for v in variables - set(search.activity)}
    for literal, clause in undo if fault == "reconstructs_in_elimination_order" else undo[::-1]:
        if true.isdisjoint(clause):
            true.discard(-literal)
            true.add(literal)
    return sorted(true, key=abs)


def read(clauses, fault):
    variables = {abs(x) for clause in clauses for x in clause}
    if fault == "empty_formula_has_no_maximum":
        max(variables)
    if fault == "variables_are_counted_not_numbered" and max(variables, default=0) > len(variables):
        raise IndexError("list index out of range")
    result, known = [], set()
    for given in clauses:
        clause = given[:32] if fault == "clause_buffer_holds_32" else given
        if fault == "variable_ids_are_bytes":
            clause = [(abs(x) % 256 or 1) * (1 if x > 0 else -1) for x in clause]
        if fault == "repeated_literal_read_as_tautology" and len(set(map(abs, clause))) < len(
            clause
        ):
            continue
        if any(-x in clause for x in clause):
            if fault != "tautology_loses_its_pair":
                continue
            clause = [x for x in clause if -x not in clause]
        if tuple(given) in known:
            if fault == "repeated_unit_is_a_conflict" and len(given) == 1:
                return None
            if fault == "repeated_clause_is_rejected" and len(given) > 1:
                raise KeyError(tuple(given))
        known.add(tuple(given))
        result.append(list(dict.fromkeys(clause)))
    return result


def substitute(clauses, undo, fault, derived):
    """Replace a literal by its equal, wherever two binary clauses make them so."""
    while True:
        binaries = {tuple(sorted(c, key=abs)) for c in clauses if len(c) == 2}
        pair = min(((a, b) for a, b in binaries if (-a, -b) in binaries), default=None)
        if pair is None:
            return clauses
        kept, gone = -pair[0], pair[1]
        if fault == "equivalence_loses_its_sign":
            kept, gone = abs(kept), abs(gone)
        if fault != "substituted_variable_not_restored":
            undo += [(gone, [gone, -kept]), (-gone, [-gone, kept])]
        rename = {gone: kept, -gone: -kept}
        renamed = (list(dict.fromkeys(rename.get(x, x) for x in c)) for c in clauses)
        clauses = [c for c in renamed if not any(-x in c for x in c)]
        for clause in clauses:
            if kept in clause or -kept in clause:
                derived(clause)


def subsume(clauses, undo, fault, derived):
    """Drop clauses that contain a shorter one, and strengthen those that nearly do."""
    by_variable = defaultdict(list)
    for clause in clauses:
        for literal in clause:
            by_variable[abs(literal)].append(clause)
    dropped = set()
    for short in clauses:
        if not short or id(short) in dropped:
            continue
        for long in by_variable[abs(short[0])]:
            if len(long) <= len(short) or id(long) in dropped:
                continue
            missing = [x for x in short if x not in long]
            if any(-x not in long for x in missing):
                continue
            if not missing or fault == "subsumption_ignores_signs":
                dropped.add(id(long))
            elif len(missing) == 1 and fault == "strengthens_the_shorter_clause":
                short.remove(missing[0])
                derived(short)
            elif len(missing) == 1:
                long.remove(-missing[0])
                derived(long)
    return [clause for clause in clauses if id(clause) not in dropped]


def eliminate(clauses, undo, fault, derived, bound=0):
    """Resolve away the variables that are pure or rare, for at most `bound` more clauses each."""
    for variable in sorted({abs(x) for clause in clauses for x in clause}):
        positive = [c for c in clauses if variable in c]
        negative = [c for c in clauses if -variable in c]
        count = len(positive) + len(negative)
        if fault == "purity_ignores_binaries" and negative and all(len(c) == 2 for c in negative):
            clauses = [*clauses, [variable]]
            derived([variable])
        elif len(positive) * len(negative) <= count + bound and count <= 6 + bound:
            clauses = [c for c in clauses if variable not in c and -variable not in c]
            for merged in ([*p, *q] for p in positive for q in negative):
                resolvent = [x for x in dict.fromkeys(merged) if abs(x) != variable]
                if not any(-x in resolvent for x in resolvent):
                    clauses.append(resolvent)
                    derived(resolvent)
            undo += [(variable, list(c)) for c in positive] + [
                (-variable, list(c)) for c in negative
            ]
    return clauses


class Search:
    def __init__(self, clauses, fault, minimize, derived):
        self.derived = derived
        self.clauses, self.learnts, self.fault, self.minimize = clauses, [], fault, minimize
        self.true, self.seen = set(), set()
        self.trail, self.decisions, self.head = [], [], 0
        self.level, self.reason = {}, {}
        self.watches = defaultdict(list)
        self.activity = {abs(x): 0.0 for clause in clauses for x in clause}
        self.free = set(self.activity)
        self.phase = {variable: -variable for variable in self.activity}

    def assign(self, literal, reason):
        self.true.add(literal)
        self.trail.append(literal)
        self.free.discard(abs(literal))
        self.level[abs(literal)], self.reason[abs(literal)] = len(self.decisions), reason

    def watch(self, clause):
        for literal in clause[:2]:
            self.watches[literal].append(clause)

    def propagate(self):
        while self.head < len(self.trail):
            false = -self.trail[self.head]
            self.head += 1
            watching, self.watches[false] = self.watches[false], []
            for index, clause in enumerate(watching):
                if clause[0] == false:
                    clause[0], clause[1] = clause[1], false
                stop = len(clause) - (
                    self.fault == "last_literal_never_watched" and len(clause) > 3
                )
                other = next((i for i in range(2, stop) if -clause[i] not in self.true), None)
                if other and clause[0] not in self.true:
                    clause[1], clause[other] = clause[other], false
                    self.watches[clause[1]].append(clause)
                    continue
                self.watches[false].append(clause)
                if -clause[0] in self.true:
                    if self.fault != "watches_lost_at_a_conflict":
                        self.watches[false] += watching[index + 1 :]
                    return clause
                if clause[0] not in self.true:
                    self.assign(clause[0], clause)
        return None

    def analyze(self, clause, bump):
        """The first-UIP clause, asserting literal first."""
        if self.fault != "seen_marks_not_cleared":
            self.seen = set()
        root = 1 if self.fault == "level_one_is_root" and len(self.decisions) > 1 else 0
        current, lower = set(), []
        for literal in [0, *reversed(self.trail)]:
            if literal:
                if abs(literal) not in current:
                    continue
                current.remove(abs(literal))
                self.seen.discard(abs(literal))
                if not current:
                    break
                clause = self.reason[abs(literal)]
            for x in clause:
                if x != literal and self.level[abs(x)] == len(self.decisions):
                    current.add(abs(x))
                elif x != literal and abs(x) not in self.seen and self.level[abs(x)] > root:
                    self.seen.add(abs(x))
                    lower.append(x)
                self.activity[abs(x)] += bump
        implied = any if self.fault == "minimization_checks_one_reason" else all

        def redundant(x):
            reason = self.reason[abs(x)]
            return reason and implied(y in lower for y in reason if y != -x)

        kept = [x for x in lower if not (self.minimize and redundant(x))]
        self.derived([-literal, *kept])
        return [-literal, *sorted(kept, key=lambda x: -self.level[abs(x)])]

    def backtrack(self, level, forget=False):
        if level < len(self.decisions):
            for literal in self.trail[self.decisions[level] :]:
                self.true.discard(literal)
                self.phase[abs(literal)] = literal
                if not forget:
                    self.free.add(abs(literal))
            del self.trail[self.decisions[level] :], self.decisions[level:]
            self.head = len(self.trail) + (self.fault == "queue_not_rewound")

    def restart(self):
        if self.fault == "restart_keeps_first_decision":
            self.backtrack(1)
            self.decisions.clear()
            self.level.update(dict.fromkeys(map(abs, self.trail), 0))
        self.backtrack(0, forget=self.fault == "restart_forgets_variables")
        pool = self.clauses if self.fault == "restart_deletes_original_clauses" else self.learnts
        old = {id(clause) for clause in pool[: len(self.learnts) // 2] if len(clause) > 2}
        for watching in self.watches.values():
            watching[:] = [clause for clause in watching if id(clause) not in old]

    def reduce(self, keep_size):
        """Free the longer half of the learnt clauses, but for short ones and reasons."""
        reasons = {id(self.reason[abs(literal)]) for literal in self.trail}
        if self.fault == "reduction_frees_a_reason":
            reasons.clear()
        for clause in sorted(self.learnts, key=len)[len(self.learnts) // 2 :]:
            if len(clause) > keep_size and id(clause) not in reasons:
                for x in clause[: 1 if self.fault == "reduction_leaves_a_watch" else 2]:
                    self.watches[x] = [other for other in self.watches[x] if other is not clause]
                clause[:] = FREED
        self.learnts = [clause for clause in self.learnts if clause != FREED]
        return True

    def inprocess(self, undo, vivify, probe):
        """Simplify at the root, and start again with the result. False if it has no model."""
        self.backtrack(0)
        if self.propagate():
            return False
        units = [[x] for v in sorted(self.free)[:10] for x in self.probed(v)] if probe else []
        learnts = [self.vivified(c) if vivify else c for c in self.simplified(self.learnts)]
        clauses = self.simplified(self.clauses)
        if self.fault == "simplified_clause_is_taken_for_learnt":
            learnts[:0] = [c for c in clauses if c not in self.clauses]
            clauses = [c for c in clauses if c in self.clauses]
        clauses = subsume(clauses + units, undo, None, self.derived)
        lost = self.fault == "late_elimination_is_not_undone"
        self.clauses = eliminate(clauses, [] if lost else undo, None, self.derived, bound=8)
        left = {abs(x) for clause in self.clauses for x in clause}
        learnts = [c for c in learnts if left.issuperset(map(abs, c))]
        self.learnts = [clause for clause in learnts if len(clause) > 1]
        self.watches.clear()
        unwatched = self.fault == "resolvents_are_not_watched"
        return self.connect([c for c in self.clauses if not unwatched or c in clauses] + learnts)

    def simplified(self, clauses):
        return [[x for x in c if -x not in self.true] for c in clauses if self.true.isdisjoint(c)]

    def assume(self, literal):
        """Decide it, and return a conflict if there is one."""
        self.decisions.append(len(self.trail))
        self.assign(literal, None)
        return self.propagate()

    def probed(self, variable):
        """The literals that both of its values imply."""
        sides = []
        for literal in (variable, -variable):
            if not self.assume(literal):
                sides.append(set(self.trail[self.decisions[0] :]))
            self.backtrack(0)
        units = sorted(set.intersection(*sides)) if sides else []
        if self.fault == "probing_keeps_what_one_side_implies" and len(sides) == 2:
            units = sorted(sides[0] - {variable})
        for unit in sorted(units, key=lambda x: abs(x) != variable):
            self.derived([unit, variable])
            self.derived([unit])
        return units

    def vivified(self, clause):
        """As many of its literals as it takes to reach a conflict, or to imply the next."""
        kept = []
        for literal in clause:
            if literal in self.true:
                kept += [] if self.fault == "vivification_drops_the_implied_literal" else [literal]
                break
            if -literal not in self.true:
                kept.append(literal)
                if self.assume(-literal):
                    break
        self.backtrack(0)
        self.derived(kept)
        return kept

    def connect(self, clauses):
        """Watch them at the root. False if one is false."""
        for clause in clauses:
            if len(clause) > 1:
                self.watch(clause)
            elif not clause or -clause[0] in self.true:
                return False
            elif clause[0] not in self.true:
                self.assign(clause[0], None)
        return True

    def run(self, next_restart, intervals):
        """The true literals, or None. Each technique's turns get further apart."""
        if not self.connect(self.clauses):
            return None
        conflicts, due = 0, dict(intervals)
        while conflicts < 5000:
            if conflict := self.propagate():
                if not self.decisions:
                    return None
                conflicts += 1
                learnt = self.analyze(conflict, 1.05**conflicts)
                second = learnt[-1] if self.fault == "jumps_to_lowest_level" else learnt[:2][-1]
                self.backtrack(self.level[abs(second)] if len(learnt) > 1 else 0)
                if len(learnt) > 1:
                    self.watch(learnt)
                    self.learnts.append(learnt)
                self.assign(learnt[0], learnt if len(learnt) > 1 else None)
            elif conflicts >= next_restart:
                next_restart += next_restart
                self.restart()
            elif technique := next((each for each in due if conflicts >= due[each]), None):
                due[technique] = conflicts + intervals[technique] + conflicts // 4
                if not technique():
                    return None
            elif self.free:
                variable = max(self.free, key=lambda v: (self.activity[v], -v))
                self.decisions.append(len(self.trail))
                self.assign(self.phase[variable], None)
            else:
                return self.true
        raise RuntimeError("the search goes round in circles")
