/* This program makes the IPASIR calls of a failure that pytest-qhidden has found. They are in
   main, at the end. It exits with 1 at a wrong answer, and with 0 if it sees none.

     cc -g THIS_FILE ./libsat.so -o again && ./again

   Each model is checked. A claim of UNSAT, a core or a learnt clause is held against the models
   that main lists, so no other solver is needed. No time or memory is limited. */
#define _POSIX_C_SOURCE 200809L
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#define setenv(name, value, overwrite) _putenv_s(name, value)
#define unsetenv(name) _putenv_s(name, "")
#endif
#ifdef __GNUC__
#define MAY_BE_MISSING __attribute__((weak))
#else
#define MAY_BE_MISSING
#endif

#ifdef __cplusplus
extern "C" {
#endif
void *ipasir_init(void);
void ipasir_release(void *solver);
void ipasir_add(void *solver, int literal);
void ipasir_assume(void *solver, int literal);
int ipasir_solve(void *solver);
int ipasir_val(void *solver, int literal);
int ipasir_failed(void *solver, int literal);
MAY_BE_MISSING void ipasir_set_terminate(void *solver, void *data, int (*terminate)(void *));
MAY_BE_MISSING void ipasir_set_learn(void *solver, void *data, int length,
                                     void (*learn)(void *, int *));
#if HAS_CCADICAL
MAY_BE_MISSING void ccadical_constrain(void *solver, int literal);
MAY_BE_MISSING int ccadical_constraint_failed(void *solver);
MAY_BE_MISSING int ccadical_fixed(void *solver, int literal);
MAY_BE_MISSING void ccadical_freeze(void *solver, int literal);
MAY_BE_MISSING int ccadical_frozen(void *solver, int literal);
MAY_BE_MISSING void ccadical_limit(void *solver, const char *name, int amount);
MAY_BE_MISSING void ccadical_melt(void *solver, int literal);
MAY_BE_MISSING void ccadical_phase(void *solver, int literal);
MAY_BE_MISSING int ccadical_simplify(void *solver);
#endif
#ifdef __cplusplus
}
#endif

enum { SAT = 10, UNSAT = 20, NO_LIMIT = 0 };
enum {
  EARLY_ASSUMPTIONS = 1, /* assume() comes before the clauses that lead up to its solve */
  LEARNT_CLAUSES = 2,    /* learnt clauses are reported through ipasir_set_learn */
  LIMITED_SOLVES = 4,    /* solve(N) is told to stop when it asks for the Nth time */
  NEGATIVE_VALUES = 8,   /* each value is read by ipasir_val of the negative literal */
  READ_TWICE = 16,       /* each model is read twice */
  SEVERAL_INSTANCES = 32, /* a second instance gets each literal negated */
  SHORT_LEARNT_CLAUSES = 64 /* only learnt clauses of up to 2 literals are to be reported */
};

typedef signed char *Values; /* for each variable: 1, -1, or 0 if it has no value */
typedef struct { int *items, size; } List;
typedef struct { void *solver; int sign, answer, polls_left, stopped; } Instance;

static struct {
  int uses, instance_count, solves, model_count, max_length, may_stop, *frozen;
  Instance instances[2];
  List clauses, assumed, constraint; /* each clause ends in 0 */
  Values seen, model, hidden, *models;
} run;

static void fail(const char *what, int number) {
  fprintf(stderr, "wrong answer in solve %d: ", run.solves);
  fprintf(stderr, what, number);
  fputc('\n', stderr);
  exit(1);
}

static void push(List *list, int item) {
  if (list->size % 1024 == 0)
    list->items = (int *)realloc(list->items, (list->size + 1024) * sizeof item);
  list->items[list->size++] = item;
}

static Values no_values(void) { return (Values)calloc(VARIABLES + 1, 1); }
static int value(Values values, int literal) { return literal < 0 ? -values[-literal] : values[literal]; }
static void set(Values values, int literal) { values[abs(literal)] = literal < 0 ? -1 : 1; }

static int satisfies(Values values, const int *clause) {
  for (const int *literal = clause; *literal; literal++)
    if (value(values, *literal) > 0) return 1;
  for (const int *literal = clause; *literal; literal++) /* a tautology needs no value */
    for (const int *other = clause; other < literal; other++)
      if (*other == -*literal) return 1;
  return 0;
}

/* The number of the first clause so far that has no true literal, or 0. */
static int false_clause(Values values) {
  for (int at = 0, number = 1; at < run.clauses.size; at++, number++) {
    if (!satisfies(values, run.clauses.items + at)) return number;
    while (run.clauses.items[at]) at++;
  }
  return 0;
}

/* The callbacks check their data, so each instance has its own callbacks. */
static int must_stop(Instance *instance, void *data) {
  if (data != &instance->polls_left) fail("terminate is called without the caller's data", 0);
  if (instance->polls_left > 0 && --instance->polls_left == 0) instance->stopped = 1;
  return instance->stopped;
}
int stop_first(void *data) { return must_stop(run.instances, data); }
int stop_second(void *data) { return must_stop(run.instances + 1, data); }

static void check_learnt(Instance *instance, void *data, const int *clause) {
  int length = 0, sign = instance->sign;
  while (clause[length]) length++;
  if (data != instance) fail("learn is called without the caller's data", 0);
  if (length > run.max_length) fail("a learnt clause has %d literals, over max_length", length);
  if (!run.hidden) return;
  for (; *clause; clause++) {
    int is_own = abs(*clause) > VARIABLES || !run.seen[abs(*clause)];
    if (is_own || value(run.hidden, sign * *clause) > 0) return;
  }
  fail("the hidden model leaves a learnt clause false", 0);
}
void learn_first(void *data, int *clause) { check_learnt(run.instances, data, clause); }
void learn_second(void *data, int *clause) { check_learnt(run.instances + 1, data, clause); }

void start(int uses) {
  memset(&run, 0, sizeof run);
  run.uses = uses;
  run.instance_count = uses & SEVERAL_INSTANCES ? 2 : 1;
  run.seen = no_values();
  run.model = no_values();
  run.frozen = (int *)calloc(VARIABLES + 1, sizeof(int));
  run.max_length = uses & SHORT_LEARNT_CLAUSES ? 2 : uses & LEARNT_CLAUSES ? 30 : 0;
  for (int i = 0; i < run.instance_count; i++) {
    Instance *instance = run.instances + i;
    instance->solver = ipasir_init();
    instance->sign = i ? -1 : 1;
#if HAS_TERMINATE
    if (uses & LIMITED_SOLVES && ipasir_set_terminate)
      ipasir_set_terminate(instance->solver, &instance->polls_left, i ? stop_second : stop_first);
#endif
#if HAS_LEARN
    if (run.max_length && ipasir_set_learn)
      ipasir_set_learn(instance->solver, instance, run.max_length, i ? learn_second : learn_first);
#endif
  }
}

static Values note_model(int literal, va_list rest) {
  Values values = no_values();
  for (; literal; literal = va_arg(rest, int)) set(values, literal);
  run.models = (Values *)realloc(run.models, (run.model_count + 1) * sizeof values);
  return run.models[run.model_count++] = values;
}

/* A model of all the clauses of this run. Each list of literals ends in 0. */
void hidden_model(int literal, ...) {
  va_list rest;
  va_start(rest, literal);
  run.hidden = note_model(literal, rest);
  va_end(rest);
}

/* A model of the clauses up to some solve. */
void known_model(int literal, ...) {
  va_list rest;
  va_start(rest, literal);
  note_model(literal, rest);
  va_end(rest);
}

/* Give each instance the literals of a list from `start` on, in one call for each literal. */
static void pass_on(const List *list, int start, void (*call)(void *, int)) {
  for (int at = start; at < list->size; at++) run.seen[abs(list->items[at])] = 1;
  for (int i = 0; i < run.instance_count; i++)
    for (int at = start; at < list->size; at++)
      call(run.instances[i].solver, run.instances[i].sign * list->items[at]);
}

void add(int literal, ...) {
  int start = run.clauses.size;
  va_list rest;
  va_start(rest, literal);
  for (; literal; literal = va_arg(rest, int)) push(&run.clauses, literal);
  va_end(rest);
  push(&run.clauses, 0);
  pass_on(&run.clauses, start, ipasir_add);
}

/* The assumptions of the next solve. Unless they are early, solve() passes them on. */
void assume(int literal, ...) {
  va_list rest;
  va_start(rest, literal);
  for (; literal; literal = va_arg(rest, int)) push(&run.assumed, literal);
  va_end(rest);
  if (run.uses & EARLY_ASSUMPTIONS) pass_on(&run.assumed, 0, ipasir_assume);
}

/* Add the clause that the last model leaves false. */
void rule_out_model(void) {
  int start = run.clauses.size;
  for (int variable = 1; variable <= VARIABLES; variable++)
    if (run.model[variable]) push(&run.clauses, -run.model[variable] * variable);
  push(&run.clauses, 0);
  pass_on(&run.clauses, start, ipasir_add);
}

static void check_model(Instance *instance) {
  memset(run.model, 0, VARIABLES + 1);
  for (int variable = 1; variable <= VARIABLES; variable++) {
    if (!run.seen[variable]) continue;
    int literal = ipasir_val(instance->solver, run.uses & NEGATIVE_VALUES ? -variable : variable);
    if (literal && abs(literal) != variable) fail("ipasir_val is no value of %d", variable);
    if (literal) set(run.model, instance->sign * literal);
  }
  if (false_clause(run.model)) fail("the model leaves clause %d false", false_clause(run.model));
  for (int i = 0; i < run.assumed.size; i++) {
    int literal = run.assumed.items[i];
    if (value(run.model, literal) < 0) fail("the model ignores the assumption %d", literal);
    set(run.model, literal);
  }
  if (run.constraint.size && !satisfies(run.model, run.constraint.items))
    fail("the model leaves the constraint false", 0);
}

static void check_core(Instance *instance) {
  List core = {NULL, 0};
  for (int i = 0; i < run.assumed.size; i++) {
    int literal = run.assumed.items[i], first = 0;
    while (run.assumed.items[first] != literal) first++;
    if (first == i && ipasir_failed(instance->solver, instance->sign * literal)) push(&core, literal);
  }
  int needs_constraint = 0;
#if HAS_CCADICAL
  needs_constraint = run.constraint.size && ccadical_constraint_failed(instance->solver);
#endif
  for (int i = 0; i < run.model_count; i++) {
    int fits = !false_clause(run.models[i]);
    if (needs_constraint) fits &= satisfies(run.models[i], run.constraint.items);
    for (int at = 0; at < core.size; at++) fits &= value(run.models[i], core.items[at]) > 0;
    if (fits) fail("UNSAT, but listed model %d satisfies the clauses and the failed assumptions", i + 1);
  }
  free(core.items);
}

static int search(int (*call)(void *), int polls) {
  run.solves++;
  for (int i = 0; i < run.instance_count; i++) {
    Instance *instance = run.instances + i;
    for (int at = 0; at < run.assumed.size && !(run.uses & EARLY_ASSUMPTIONS); at++) {
      run.seen[abs(run.assumed.items[at])] = 1;
      ipasir_assume(instance->solver, instance->sign * run.assumed.items[at]);
    }
    instance->polls_left = polls;
    instance->answer = call(instance->solver);
  }
  for (int i = 0; i < run.instance_count; i++) {
    Instance *instance = run.instances + i;
    if (instance->answer == SAT) {
      check_model(instance);
      if (run.uses & READ_TWICE) check_model(instance);
    } else if (instance->answer == UNSAT) {
      check_core(instance);
    } else if (instance->answer || !(instance->stopped || run.may_stop || MAY_GIVE_UP)) {
      fail("the search returned %d", instance->answer);
    }
    instance->polls_left = instance->stopped = 0;
  }
  run.assumed.size = run.constraint.size = run.may_stop = 0;
  return run.instances[0].answer;
}

int solve(int polls) { return search(ipasir_solve, polls); }

#if HAS_CCADICAL
#define EACH_LITERAL(first, rest) for (va_start(rest, first); first; first = va_arg(rest, int))
#define EACH_INSTANCE(x) for (Instance *x = run.instances; x < run.instances + run.instance_count; x++)

/* A clause for the next solve alone. */
void constrain(int literal, ...) {
  va_list rest;
  run.constraint.size = 0;
  EACH_LITERAL(literal, rest) push(&run.constraint, literal);
  va_end(rest);
  push(&run.constraint, 0);
  pass_on(&run.constraint, 0, ccadical_constrain);
}

void fixed(int literal, ...) {
  va_list rest;
  EACH_LITERAL(literal, rest) EACH_INSTANCE(instance) {
    int implied = ccadical_fixed(instance->solver, instance->sign * literal);
    if (abs(implied) > 1) fail("ccadical_fixed returned %d", implied);
    for (int i = 0; i < run.model_count; i++)
      if (value(run.models[i], literal) * implied < 0 && !false_clause(run.models[i]))
        fail("a listed model does not have the fixed literal %d", implied * literal);
  }
  va_end(rest);
}

/* A variable that is not frozen is not melted. */
static void change_frozen(void (*call)(void *, int), int literal, int step) {
  int *count = run.frozen + abs(literal);
  if (*count + step < 0) return;
  *count += step;
  EACH_INSTANCE(instance) {
    call(instance->solver, instance->sign * literal);
    if (!ccadical_frozen(instance->solver, instance->sign * literal) != !*count)
      fail("ccadical_frozen is wrong for %d", literal);
  }
}

void freeze(int literal, ...) {
  va_list rest;
  EACH_LITERAL(literal, rest) change_frozen(ccadical_freeze, literal, 1);
  va_end(rest);
}

void melt(int literal, ...) {
  va_list rest;
  EACH_LITERAL(literal, rest) change_frozen(ccadical_melt, literal, -1);
  va_end(rest);
}

void phase(int literal, ...) {
  va_list rest;
  EACH_LITERAL(literal, rest) EACH_INSTANCE(x) ccadical_phase(x->solver, x->sign * literal);
  va_end(rest);
}

void limit(const char *name, int amount) {
  run.may_stop |= !strcmp(name, "conflicts") || !strcmp(name, "decisions");
  EACH_INSTANCE(instance) ccadical_limit(instance->solver, name, amount);
}

void simplify(void) {
  run.may_stop = 1;
  search(ccadical_simplify, NO_LIMIT);
}
#endif

void release(void) {
  while (run.instance_count) ipasir_release(run.instances[--run.instance_count].solver);
  while (run.model_count) free(run.models[--run.model_count]);
  free(run.models);
  free(run.model);
  free(run.seen);
  free(run.frozen);
  free(run.constraint.items);
  free(run.assumed.items);
  free(run.clauses.items);
}
