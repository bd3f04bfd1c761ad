/* The module `with_c`, which has the same names as with_numpy.py. */
#include "kernels.h"

static struct PyModuleDef definition = {
    .m_base = PyModuleDef_HEAD_INIT,
    .m_name = "pixelport._kernels.with_c",
    .m_size = -1,
};

PyMODINIT_FUNC PyInit_with_c(void)
{
    PyObject *module = PyModule_Create(&definition);
    if (!module)
        return NULL;
    if (PyModule_AddStringConstant(module, "NAME", "c") < 0
        || PyModule_AddIntConstant(module, "INTERFACE", INTERFACE) < 0
        || add_drain(module) < 0
        || add_merge(module) < 0
        || add_power(module) < 0
        || add_render(module) < 0
        || add_fold(module) < 0
        || add_wake(module) < 0
        || add_encode(module) < 0)
        Py_CLEAR(module);
    return module;
}
