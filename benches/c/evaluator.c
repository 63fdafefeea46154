/* A tree evaluator: a function pointer in each node, tagged values by value, and errors by longjmp. */
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    enum { NIL, INTEGER, REAL } tag;
    union {
        int integer;
        double real;
    } as;
} Value;

typedef struct Node Node;
struct Node {
    Value (*evaluate)(const Node *, const Value *);
    Node *left, *right;
    Value constant;
};

static jmp_buf on_error;

static Value integer(int n) { return (Value){INTEGER, {.integer = n}}; }
static Value real(double x) { return (Value){REAL, {.real = x}}; }
static Value evaluate(const Node *node, const Value *variables) { return node->evaluate(node, variables); }

static double as_real(Value value) {
    if (value.tag == NIL) longjmp(on_error, 1);
    return value.tag == REAL ? value.as.real : value.as.integer;
}

static Value constant(const Node *node, const Value *variables) { return (void)variables, node->constant; }
static Value variable(const Node *node, const Value *variables) { return variables[node->constant.as.integer]; }

static Value add(const Node *node, const Value *variables) {
    Value a = evaluate(node->left, variables), b = evaluate(node->right, variables);
    if (a.tag == INTEGER && b.tag == INTEGER) return integer((a.as.integer + b.as.integer) & 0xffff);
    return real(as_real(a) + as_real(b));
}

static Value halve_sum(const Node *node, const Value *variables) {
    Value a = evaluate(node->left, variables), b = evaluate(node->right, variables);
    return real((as_real(a) + as_real(b)) / 2);
}

static Value least(const Node *node, const Value *variables) {
    Value a = evaluate(node->left, variables), b = evaluate(node->right, variables);
    return as_real(a) < as_real(b) ? a : b;
}

static Value either(const Node *node, const Value *variables) {
    Value a = evaluate(node->left, variables);
    return a.tag == INTEGER && a.as.integer % 3 ? a : evaluate(node->right, variables);
}

static unsigned seed = 7;
static unsigned draw(unsigned n) { return (seed = seed * 1103515245 + 12345, seed >> 16) % n; }

static Node *grow(int depth) {
    static Value (*const operators[])(const Node *, const Value *) = {add, add, add, halve_sum, least, either};
    Node *node = calloc(1, sizeof *node);
    if (depth == 0) {
        node->evaluate = draw(2) ? constant : variable;
        node->constant = integer((int)draw(4));
    } else {
        node->evaluate = operators[draw(6)];
        node->left = grow(depth - 1);
        node->right = grow((int)draw((unsigned)depth));
    }
    return node;
}

static int attempt(const Node *tree, const Value *variables, double *total) {
    if (setjmp(on_error)) return 0;
    *total += as_real(evaluate(tree, variables));
    return 1;
}

int main(void) {
    Node *tree = grow(12);
    double total = 0;
    int passed = 0;
    for (int i = 0; i < 300000; i++) {
        Value variables[] = {integer(i & 255), real(i * 0.25), integer(i % 7), integer(3)};
        if (i % 16 == 0) variables[3].tag = NIL;
        passed += attempt(tree, variables, &total);
    }
    printf("%d %.2f\n", passed, total);
    return 0;
}
