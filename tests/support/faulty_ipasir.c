/* IPASIR on top of CaDiCaL, with the fault that the environment variable FAULT names. */
#include <assert.h>
#include <ccadical.h>
#include <stdlib.h>
#include <string.h>

static int solvers, solves;

static int fault(const char *name) { return getenv("FAULT") && !strcmp(getenv("FAULT"), name); }

__attribute__((constructor)) static void loaded(void) {
  if (fault("load")) abort();
}

void *ipasir_init(void) {
  if (fault("global") && solvers++) abort();
  solves = 0;
  return ccadical_init();
}

void ipasir_release(void *solver) {
  if (fault("release")) abort();
  ccadical_release(solver);
}

void ipasir_add(void *solver, int literal) {
  assert(!(fault("add") && solves));
  ccadical_add(solver, literal);
}

void ipasir_assume(void *solver, int literal) { ccadical_assume(solver, literal); }

int ipasir_solve(void *solver) {
  while (fault("hang")) continue;
  solves++;
  return fault("code") ? 1 : fault("unknown") ? 0 : ccadical_solve(solver);
}

int ipasir_val(void *solver, int literal) {
  int value = ccadical_val(solver, literal);
  if (fault("unset") && abs(literal) == 3) return 0;
  return fault("value") ? value / abs(value) : fault("model") ? literal : value;
}

int ipasir_failed(void *solver, int literal) {
  return !(fault("core") && literal < 0) && ccadical_failed(solver, literal);
}
