/* The true process and its reward: `Assets.step` of asset.py. */
#pragma once

#include <math.h>

#include "lanes.h"

/* A row of each table; the orders are those of asset.py and scenario.py. */
typedef struct {
    double onset, initial_low, initial_high, sign, mean, std, reward;
} Action;

typedef struct {
    double offset, scale, rate;
} Health;

typedef struct {
    double onset, region, initial, normal, sensing, spare;
} Draws;

typedef struct {
    const Health *health; /* (regions + 1,) */
    const double *edges;  /* (levels - 1,) */
    Size regions, levels;
    double least_damage, most_damage, health_weight, failure_damage, failure_reward;
} Scenario;

/* Apply an action to one asset, and return its reward. */
static double degrade(const Scenario *scenario, Action action, Draws draws, int64_t *region, double *damage,
                      int64_t *state) {
    if (*region) {
        *damage = fmin(*damage + action.sign * fmax(action.mean + action.std * draws.normal, 0), scenario->most_damage);
        if (*damage < scenario->least_damage) *region = 0, *damage = 0;
    } else if (draws.onset < action.onset) {
        *region = 1 + (Size)fmax(0, fmin(draws.region * scenario->regions, scenario->regions - 1));
        *damage = action.initial_low + (action.initial_high - action.initial_low) * draws.initial;
    }
    Size level = 0;
    while (level < scenario->levels - 1 && scenario->edges[level] <= *damage) level++;
    *state = *region ? 1 + scenario->levels * (*region - 1) + level : 0;

    Health terms = scenario->health[*region];
    double health = terms.offset + terms.scale * exp(terms.rate * *damage);
    if (*damage >= scenario->failure_damage) health = scenario->failure_reward;
    return action.reward + scenario->health_weight * health;
}
