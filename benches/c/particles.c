/* Bodies under gravity: arrays of structs, short loops over the axes, and square roots. */
#include <math.h>
#include <stdio.h>

enum { BODIES = 24, AXES = 3 };

struct body {
    double place[AXES], speed[AXES], mass;
};

static void advance(struct body *bodies, int count, double time) {
    for (int i = 0; i < count; i++)
        for (int j = i + 1; j < count; j++) {
            double apart[AXES], square = 0.01;
            for (int k = 0; k < AXES; k++) {
                apart[k] = bodies[i].place[k] - bodies[j].place[k];
                square += apart[k] * apart[k];
            }
            double pull = time / (square * sqrt(square));
            for (int k = 0; k < AXES; k++) {
                bodies[i].speed[k] -= apart[k] * bodies[j].mass * pull;
                bodies[j].speed[k] += apart[k] * bodies[i].mass * pull;
            }
        }
    for (int i = 0; i < count; i++)
        for (int k = 0; k < AXES; k++) {
            bodies[i].place[k] += time * bodies[i].speed[k];
            if (fabs(bodies[i].place[k]) > 10) bodies[i].speed[k] *= -0.5, bodies[i].place[k] *= 0.99;
        }
}

static double height(const struct body *bodies, int count) {
    double highest = -10;
    for (int i = 0; i < count; i++) highest = fmax(highest, floor(bodies[i].place[2]));
    return highest;
}

int main(void) {
    struct body bodies[BODIES];
    double sum = 0;
    for (int i = 0; i < BODIES; i++) bodies[i] = (struct body){{i % 3, i / 3 % 4, i / 12 + i * 0.1}, {0}, 1 + i % 5};
    for (int step = 0; step < 150000; step++) {
        advance(bodies, BODIES, 0.001);
        sum += height(bodies, BODIES);
    }
    printf("%.0f %.6f\n", sum, bodies[0].place[0]);
    return 0;
}
