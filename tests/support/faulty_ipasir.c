/* IPASIR on top of CaDiCaL, with the fault that the environment variable FAULT names. */
#include <assert.h>
#include <ccadical.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int seen_99, has_99, solvers, solves, stopped, assumed[1000], assumptions;
static void *first, *learn_data;
static void (*learn)(void *, int *);

static int fault(const char *name) { return getenv("FAULT") && !strcmp(getenv("FAULT"), name); }

__attribute__((constructor)) static void loaded(void) {
  if (fault("load")) abort();
}

const char *ipasir_signature(void) { return getenv("SIGNATURE"); }

void *ipasir_init(void) {
  if (fault("global") && solvers++) abort();
  if (fault("twice") && first) return first;
  if (getenv("MY_SWEEP") && !strcmp(getenv("MY_SWEEP"), "1")) abort();
  if (getenv("MY_LOG")) fclose(fopen(getenv("MY_LOG"), "w"));
  solves = stopped = has_99 = 0, learn = 0;
  return first = ccadical_init();
}

void ipasir_release(void *solver) {
  if (fault("release")) abort();
  if (!fault("twice")) ccadical_release(solver);
  first = 0;
}

void ipasir_add(void *solver, int literal) {
  assert(!(fault("add") && solves));
  assumptions = 0;
  if (literal == 99) seen_99 = has_99 = 1;
  ccadical_add(solver, literal);
}

void ipasir_assume(void *solver, int literal) {
  if (fault("early")) assumed[assumptions++ % 1000] = literal;
  else ccadical_assume(solver, literal);
}

void ipasir_set_terminate(void *solver, void *data, int (*stop)(void *)) {
  ccadical_set_terminate(solver, data, stop);
}

void ipasir_set_learn(void *solver, void *data, int length, void (*report)(void *, int *)) {
  learn_data = data, learn = report;
}

int ipasir_solve(void *solver) {
  while (fault("hang")) continue;
  solves++;
  if (fault("stop") && stopped) return 20;
  if (fault("stale") && seen_99 && !has_99) ccadical_add(solver, 0);
  if (fault("learn") && learn) learn(learn_data, (int[]){1, 0}), learn(learn_data, (int[]){9999, 0});
  while (assumptions) ccadical_assume(solver, assumed[--assumptions % 1000]);
  int code = fault("code") ? 1 : fault("unknown") ? 0 : ccadical_solve(solver);
  stopped |= !code;
  return code;
}

int ipasir_val(void *solver, int literal) {
  int value = ccadical_val(solver, abs(literal)) > 0 ? abs(literal) : -abs(literal);
  if (fault("unset") && abs(literal) == 3) return 0;
  if (fault("negative") && literal < 0) return -value;
  return fault("value") ? value / abs(value) : fault("model") ? literal : value;
}

int ipasir_failed(void *solver, int literal) {
  return fault("stop") || !(fault("core") && literal < 0) && ccadical_failed(solver, literal);
}
