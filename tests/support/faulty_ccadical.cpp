/* IPASIR and CaDiCaL's C calls on top of its C++ class, with the fault that FAULT names. */
#include <cadical.hpp>
#include <cstdlib>
#include <cstring>
#include <set>
#include <vector>

static bool fault(const char *name) { return getenv("FAULT") && !strcmp(getenv("FAULT"), name); }

struct Sat : CaDiCaL::Terminator, CaDiCaL::Learner {
  CaDiCaL::Solver solver;
  std::vector<int> constraint, clause;
  std::set<int> model;
  bool constrained = false;
  int conflicts = -1, max_length = 0, (*stop)(void *) = 0;
  void *stop_data = 0, *learn_data = 0, (*report)(void *, int *) = 0;

  bool terminate() { return stop(fault("terminate loses data") ? this : stop_data); }
  bool learning(int size) { return size <= max_length + fault("learn is one too long"); }
  void learn(int literal) {
    clause.push_back(literal);
    if (literal) return;
    report(fault("learn loses data") ? 0 : learn_data, clause.data());
    clause.clear();
  }
};

#define SAT ((Sat *)s)
extern "C" {
void *ipasir_init() {
  Sat *sat = new Sat;
  sat->solver.set("quiet", 1);
  return sat;
}
void ipasir_release(void *s) { delete SAT; }
void ipasir_add(void *s, int x) { SAT->solver.add(x); }
void ipasir_assume(void *s, int x) { SAT->solver.assume(x); }
int ipasir_val(void *s, int x) {
  int literal = SAT->solver.val(abs(x)) > 0 ? abs(x) : -abs(x);
  SAT->model.erase(-literal), SAT->model.insert(literal);
  return literal;
}
int ipasir_failed(void *s, int x) { return SAT->solver.failed(x); }
int ipasir_solve(void *s) {
  if (fault("constraint stays") && !SAT->constrained)
    for (int x : SAT->constraint) SAT->solver.constrain(x);
  if (fault("limit stays")) SAT->solver.limit("conflicts", SAT->conflicts);
  SAT->constrained = false;
  return SAT->solver.solve();
}
void ipasir_set_terminate(void *s, void *data, int (*stop)(void *)) {
  SAT->stop_data = data, SAT->stop = stop;
  SAT->solver.connect_terminator(SAT);
}
void ipasir_set_learn(void *s, void *data, int length, void (*report)(void *, int *)) {
  SAT->learn_data = data, SAT->max_length = length, SAT->report = report;
  SAT->solver.connect_learner(SAT);
}

void ccadical_constrain(void *s, int x) {
  if (!SAT->constraint.empty() && !SAT->constraint.back()) SAT->constraint.clear();
  SAT->constraint.push_back(x), SAT->constrained = true;
  SAT->solver.constrain(x);
}
int ccadical_constraint_failed(void *s) {
  return !fault("constraint never fails") && SAT->solver.constraint_failed();
}
int ccadical_fixed(void *s, int x) {
  return fault("fixed has the last model") && SAT->model.count(x) ? 1 : SAT->solver.fixed(x);
}
int ccadical_frozen(void *s, int x) { return SAT->solver.frozen(x); }
void ccadical_freeze(void *s, int x) { SAT->solver.freeze(x); }
void ccadical_melt(void *s, int x) {
  do SAT->solver.melt(x);
  while (fault("melt ignores the count") && SAT->solver.frozen(x));
}
void ccadical_limit(void *s, const char *name, int amount) {
  if (!strcmp(name, "conflicts")) SAT->conflicts = amount;
  SAT->solver.limit(name, amount);
}
void ccadical_phase(void *s, int x) {
  if (fault("phase is assumed")) SAT->solver.assume(x);
  else SAT->solver.phase(x);
}
int ccadical_simplify(void *s) {
  int answer = SAT->solver.simplify();
  return !answer && fault("simplify takes unknown for UNSAT") ? 20 : answer;
}
}
