/* The kernels as a Python module; `Kernels` in __init__.py describes it. The long ones free the interpreter's lock. */
#include "arguments.h"
#include "asset.h"
#include "belief.h"
#include "network.h"
#include "noise.h"
#include "simulator.h"

#define INTERFACE 1 /* raise it, here and in __init__.py, whenever a kernel changes */
#define KERNEL(name) static PyObject *name(PyObject *Py_UNUSED(module), PyObject *const *arguments, Py_ssize_t count)

KERNEL(call_degrade) {
    Call call;
    Scenario scenario;
    Size *size = call.size;
    begin(&call, arguments, count);
    double *rewards = take_array(&call, 'd', "n", PyBUF_WRITABLE);
    double *damage = take_array(&call, 'd', "N", PyBUF_WRITABLE);
    double *sensing = take_array(&call, 'd', "N", PyBUF_WRITABLE);
    int64_t *region = take_array(&call, 'q', "N", PyBUF_WRITABLE), *state = take_array(&call, 'q', "N", PyBUF_WRITABLE);
    const int64_t *numbers = take_array(&call, 'q', "n", 0), *chosen = take_array(&call, 'q', "n", 0);
    const int64_t *place = take_array(&call, 'q', "n", 0);
    const Draws *draws = take_array(&call, 'd', "Nb6", 0);
    const Action *actions = take_array(&call, 'd', "a7", 0);
    scenario.least_damage = take_number(&call);
    scenario.most_damage = take_number(&call);
    scenario.health = take_array(&call, 'd', "r3", 0);
    scenario.edges = take_array(&call, 'd', "e", 0);
    scenario.health_weight = take_number(&call);
    scenario.failure_damage = take_number(&call);
    scenario.failure_reward = take_number(&call);
    scenario.regions = size['r'] - 1, scenario.levels = size['e'] + 1;
    require(&call, ready(&call, "") && scenario.regions > 0, "there is no region");
    require_within(&call, numbers, size['n'], 0, size['N']);
    require_within(&call, chosen, size['n'], 0, size['a']);
    require_within(&call, place, size['n'], 0, size['b']);
    require_within(&call, region, size['N'], 0, size['r']);
    for (Size n = 0; !call.failed && n < size['n']; n++) {
        Size i = numbers[n];
        Draws now = draws[i * size['b'] + place[n]];
        rewards[n] = degrade(&scenario, actions[chosen[n]], now, region + i, damage + i, state + i);
        sensing[i] = now.sensing;
    }
    return finish(&call, 1);
}

KERNEL(call_simulate) {
    Call call;
    Region region;
    Size *size = call.size;
    int done = 0;
    begin(&call, arguments, count);
    float *out = take_array(&call, 'f', "nkts", PyBUF_WRITABLE);
    const double *damage = take_array(&call, 'd', "n", 0), *loads = take_array(&call, 'd', "nk2", 0);
    region.load.knots = take_array(&call, 'd', "x", 0);
    region.load.values = take_array(&call, 'f', "v2I", 0);
    region.load.rate = take_number(&call);
    region.load.gain = take_array(&call, 'f', "l", 0);
    region.roots = take_array(&call, 'f', "l2", 0);
    region.transfer = take_array(&call, 'f', "bi2G", 0);
    region.series = take_array(&call, 'f', "dgS", 0);
    region.least_damage = take_number(&call);
    region.most_damage = take_number(&call);
    if (ready(&call, "tsvidg")) {
        region.load.count = size['x'], region.load.inputs = size['i'], region.load.samples = size['t'];
        region.length = size['l'], region.nodes = size['d'], region.signals = size['g'], region.sensors = size['s'];
        require(&call, size['I'] == padded(size['i']) && size['G'] == padded(size['g']) &&
                size['S'] == padded(size['s']), "a table is not padded");
        require(&call, size['x'] ? size['v'] == size['x'] : size['i'] == 1, "the load's tables do not match");
        require(&call, transformable(size['l']) && size['t'] <= size['l'] && size['b'] == size['l'] / 2 + 1,
                "the FFT's length does not suit");
    }
    if (!call.failed) {
        Py_BEGIN_ALLOW_THREADS
        done = simulate(region, damage, loads, size['n'], size['k'], out);
        Py_END_ALLOW_THREADS
    }
    return finish(&call, done);
}

KERNEL(call_add_noise) {
    Call call;
    Size *size = call.size;
    int done = 0;
    begin(&call, arguments, count);
    float *recordings = take_array(&call, 'f', "nkts", PyBUF_WRITABLE);
    double snr = take_number(&call);
    PyObject *capsules = take(&call);
    if (ready(&call, "ts"))
        require(&call, PyList_Check(capsules) && PyList_Size(capsules) == size['n'], "each needs one generator");
    BitGenerator *generators = call.failed ? NULL : malloc((size['n'] + 1) * sizeof *generators);
    for (Size n = 0; generators && !call.failed && n < size['n']; n++) {
        const BitGenerator *generator = PyCapsule_GetPointer(PyList_GetItem(capsules, n), "BitGenerator");
        if (generator) generators[n] = *generator;
        else call.failed = 1;
    }
    if (generators && !call.failed) {
        Py_BEGIN_ALLOW_THREADS
        done = add_noise(recordings, size['n'], size['k'], size['t'], size['s'], snr, generators);
        Py_END_ALLOW_THREADS
    }
    free(generators);
    return finish(&call, done);
}

/* A layer comes as one array (inputs + 1, padded outputs), with its bias in the last row. */
static Matrix take_layer(Call *call) {
    call->size['i'] = call->size['o'] = -1;
    const float *values = take_array(call, 'f', "io", 0);
    Size inputs = call->size['i'] - 1, outputs = call->size['o'];
    require(call, inputs > 0 && outputs > 0 && outputs == padded(outputs), "a layer is empty or not padded");
    return (Matrix){values, call->failed ? NULL : values + inputs * outputs, inputs, outputs};
}

KERNEL(call_estimate) {
    Call call;
    Network net;
    Size *size = call.size;
    int done = 0;
    begin(&call, arguments, count);
    int64_t *region = take_array(&call, 'q', "n", PyBUF_WRITABLE);
    float *damage = take_array(&call, 'f', "n", PyBUF_WRITABLE);
    const float *recordings = take_array(&call, 'f', "nkts", 0);
    Matrix *layers[] = {&net.first, &net.second, &net.third, &net.dense, &net.residual, &net.heads};
    for (int layer = 0; layer < 6; layer++) *layers[layer] = take_layer(&call);
    double classes = take_number(&call);
    if (ready(&call, "kts")) {
        net.size = size['t'] * size['s'];
        Size width = net.first.outputs / 2, hidden = net.dense.outputs, rows = positions(net).third;
        Size features = (rows + 1) * net.third.outputs + net.second.outputs + width;
        require(&call, net.first.inputs % size['s'] == 0 && rows > 0 && net.dense.inputs == features,
                "the network does not suit these recordings");
        require(&call, width == padded(width) && net.second.inputs % width == 0 &&
                net.third.inputs % net.second.outputs == 0, "the convolutions do not match");
        require(&call, net.residual.inputs == hidden && net.residual.outputs == hidden && net.heads.inputs == hidden &&
                classes >= 1 && 2 * classes <= net.heads.outputs, "the dense layers do not match");
    }
    if (!call.failed) {
        net.classes = classes;
        Py_BEGIN_ALLOW_THREADS
        done = estimate(net, recordings, size['n'], size['k'], region, damage);
        Py_END_ALLOW_THREADS
    }
    return finish(&call, done);
}

KERNEL(call_posterior) {
    Call call;
    Size *size = call.size;
    begin(&call, arguments, count);
    double *next = take_array(&call, 'd', "ns", PyBUF_WRITABLE);
    const double *beliefs = take_array(&call, 'd', "ns", 0);
    const int64_t *actions = take_array(&call, 'q', "n", 0), *estimates = take_array(&call, 'q', "n", 0);
    const double *tables = take_array(&call, 'd', "ass", 0), *likelihoods = take_array(&call, 'd', "ss", 0);
    ready(&call, "as");
    require_within(&call, actions, size['n'], -1, size['a']);
    require_within(&call, estimates, size['n'], 0, size['s']);
    for (Size n = 0, states = size['s']; !call.failed && n < size['n']; n++) {
        const double *table = tables + (actions[n] < 0 ? size['a'] - 1 : actions[n]) * states * states;
        posterior(states, beliefs + n * states, table, likelihoods + estimates[n] * states, next + n * states);
    }
    return finish(&call, 1);
}

static PyObject *has_avx2(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(nothing)) {
#ifdef __x86_64__
    return PyBool_FromLong(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"));
#else
    return PyBool_FromLong(0);
#endif
}

#define METHOD(name) {#name, (PyCFunction)(void (*)(void))call_##name, METH_FASTCALL, NULL}
static PyMethodDef methods[] = {
    METHOD(degrade), METHOD(simulate), METHOD(add_noise), METHOD(estimate), METHOD(posterior),
    {"has_avx2", has_avx2, METH_NOARGS, NULL}, {0},
};

static PyObject *create(const char *name) {
    static PyModuleDef definition = {.m_base = PyModuleDef_HEAD_INIT, .m_size = -1, .m_methods = methods};
    definition.m_name = name;
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddIntConstant(module, "INTERFACE", INTERFACE)) Py_CLEAR(module);
    return module;
}
