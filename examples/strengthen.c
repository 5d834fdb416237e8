/* A DPLL solver that writes DRAT, and has an option to strengthen its clauses first. It has one bug
   on purpose, which docs/howto/wrong-lemma.md finds and fixes. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
  int *literals, size;
} Clause;

static Clause *clauses, decisions, trail;
static int variables, count;
static signed char *values; /* for each literal */
static FILE *proof;

static void push(Clause *clause, int literal) {
  clause->literals = realloc(clause->literals, (clause->size + 1) * sizeof literal);
  clause->literals[clause->size++] = literal;
}

static int find(Clause *clause, int literal) {
  for (int i = 0; i < clause->size; i++)
    if (clause->literals[i] == literal) return i;
  return -1;
}

static void derived(const char *technique, Clause *clause, int sign) {
  if (!proof) return;
  fprintf(proof, "c %s\n", technique);
  for (int i = 0; i < clause->size; i++) fprintf(proof, "%d ", sign * clause->literals[i]);
  fputs("0\n", proof);
}

/* Resolving `shorter` with `longer` may give a part of `longer`, which then takes its place. */
static void strengthen(Clause *shorter, Clause *longer) {
  int clashes = 0, place = 0;
  for (int i = 0; i < shorter->size; i++) {
    int literal = shorter->literals[i];
    if (find(shorter, -literal) >= 0) return; /* a tautology says nothing */
    if (find(longer, literal) >= 0) continue;
    if ((place = find(longer, -literal)) < 0) return;
    clashes++;
  }
  if (clashes < 1) return;
  longer->literals[place] = longer->literals[--longer->size];
  derived("strengthen", longer, 1);
}

static void assign(int literal) {
  values[literal] = 1, values[-literal] = -1;
  push(&trail, literal);
}

/* Returns 0 at a conflict. Otherwise *branch is a literal of an open clause, or 0. */
static int propagate(int *branch) {
  for (int before = -1; before < trail.size;) {
    before = trail.size, *branch = 0;
    for (Clause *clause = clauses; clause < clauses + count; clause++) {
      int open = 0, last = 0, satisfied = 0;
      for (int i = 0; i < clause->size; i++) {
        satisfied |= values[clause->literals[i]] > 0;
        if (!values[clause->literals[i]]) open++, last = clause->literals[i];
      }
      if (satisfied) continue;
      if (open == 0) return 0;
      if (open == 1) assign(last);
      *branch = last;
    }
  }
  return 1;
}

static int search(void) {
  int branch;
  if (propagate(&branch)) {
    if (!branch) return 1;
    for (int level = trail.size, tries = 0; tries < 2; tries++, branch = -branch) {
      push(&decisions, branch);
      assign(branch);
      if (search()) return 1;
      decisions.size--;
      while (trail.size > level) {
        int literal = trail.literals[--trail.size];
        values[literal] = values[-literal] = 0;
      }
    }
  }
  derived("search", &decisions, -1);
  return 0;
}

static void read_formula(FILE *file) {
  for (int c, literal, size; (c = getc(file)) != EOF;) {
    if (c == 'c') {
      while (c != '\n' && c != EOF) c = getc(file);
    } else if (c == 'p' && fscanf(file, " cnf %d %d", &variables, &size) == 2) {
      clauses = calloc(size + 1, sizeof *clauses);
      values = (signed char *)calloc(2 * variables + 1, 1) + variables;
    } else if (c > ' ' && ungetc(c, file) && fscanf(file, "%d", &literal) == 1) {
      if (!literal) count++;
      else if (find(clauses + count, literal) < 0) push(clauses + count, literal);
    }
  }
}

int main(int argc, char **argv) {
  int strengthens = 0;
  if (argc > 1 && !strncmp(argv[1], "--strengthen=", 13)) {
    strengthens = argv[1][13] == 't';
    argc--, argv++;
  }
  FILE *file = argc > 1 ? fopen(argv[1], "r") : NULL;
  if (!file) {
    puts("usage: sat [OPTION] FORMULA [PROOF]\n"
         "  --strengthen=bool  shorten clauses by resolution first [false]");
    return 1;
  }
  read_formula(file);
  if (argc > 2) proof = fopen(argv[2], "w");
  for (int i = 0; strengthens && i < count; i++)
    for (int k = 0; k < count; k++)
      if (clauses[i].size < clauses[k].size) strengthen(clauses + i, clauses + k);
  if (!search()) return puts("s UNSATISFIABLE"), 20;
  printf("s SATISFIABLE\nv");
  for (int v = 1; v <= variables; v++) printf(" %d", values[v] > 0 ? v : -v);
  puts(" 0");
  return 10;
}
