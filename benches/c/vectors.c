/* Floating point with structs by value: rays that bounce among spheres. */
#include <math.h>
#include <stdio.h>

typedef struct {
    double x, y, z;
} Vector;
typedef struct {
    Vector centre;
    double radius;
} Sphere;

static Vector plus(Vector a, Vector b) { return (Vector){a.x + b.x, a.y + b.y, a.z + b.z}; }
static Vector scaled(Vector a, double k) { return (Vector){a.x * k, a.y * k, a.z * k}; }
static Vector minus(Vector a, Vector b) { return plus(a, scaled(b, -1)); }
static double dot(Vector a, Vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static Vector unit(Vector a) { return scaled(a, 1 / sqrt(dot(a, a))); }

enum { SPHERES = 25 };
static Sphere spheres[SPHERES];

static double hit(const Sphere *sphere, Vector origin, Vector direction) {
    Vector offset = minus(sphere->centre, origin);
    double along = dot(offset, direction),
           square = along * along - dot(offset, offset) + sphere->radius * sphere->radius;
    return square < 0 ? -1 : along - sqrt(square);
}

static double trace(Vector origin, Vector direction, int bounces) {
    const Sphere *nearest = NULL;
    double best = 1e9;
    for (int i = 0; i < SPHERES; i++) {
        double distance = hit(&spheres[i], origin, direction);
        if (distance > 1e-6 && distance < best) best = distance, nearest = &spheres[i];
    }
    if (!nearest || !bounces) return 0.5 + 0.5 * direction.y;
    Vector point = plus(origin, scaled(direction, best)), normal = unit(minus(point, nearest->centre));
    return 0.8 * trace(point, minus(direction, scaled(normal, 2 * dot(direction, normal))), bounces - 1);
}

int main(void) {
    enum { SIZE = 1600 };
    double light = 0;
    for (int i = 0; i < SPHERES; i++) spheres[i] = (Sphere){{i % 5 * 2 - 4, i / 5 * 2 - 4, 10 + i % 3}, 0.9};
    for (int y = 0; y < SIZE; y++)
        for (int x = 0; x < SIZE; x++)
            light += trace((Vector){0, 0, 0}, unit((Vector){x - SIZE / 2, y - SIZE / 2, SIZE}), 4);
    printf("%.1f\n", light);
    return 0;
}
