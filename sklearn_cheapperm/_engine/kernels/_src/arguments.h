// Checked views of Python arguments. The loops trust whatever passes through here.
#pragma once

#include <Python.h>

#include <cstring>
#include <initializer_list>
#include <list>

#include "types.h"

// Thrown once a Python exception has been set.
struct PythonError {};

template <class... Values>
void require(bool holds, const char* format, Values... values) {
    if (holds) return;
    PyErr_Format(PyExc_ValueError, format, values...);
    throw PythonError();
}

template <class... Targets>
void unpack(PyObject* tuple, const char* format, Targets... targets) {
    require(PyTuple_Check(tuple), "expected a tuple");
    if (!PyArg_ParseTuple(tuple, format, targets...)) throw PythonError();
}

// The buffer protocol's codes for each type.
template <class T>
constexpr const char* CODES = "lq";
template <>
constexpr const char* CODES<double> = "d";
template <>
constexpr const char* CODES<float> = "f";
template <>
constexpr const char* CODES<std::int16_t> = "h";

// Holds the buffers of one call until it returns.
class Arguments {
public:
    static constexpr Index ANY = -1;

    ~Arguments() {
        for (Py_buffer& view : views_)
            if (view.obj) PyBuffer_Release(&view);
    }

    bool is_float32(PyObject* object) { return open(object, 0).itemsize == 4; }

    template <class T>
    T* output(PyObject* object, const char* name, std::initializer_list<Index> shape) {
        return static_cast<T*>(checked<T>(object, name, shape, PyBUF_WRITABLE).buf);
    }

    template <class T>
    const T* input(PyObject* object, const char* name, Index& length) {
        const Py_buffer& view = checked<T>(object, name, {length}, 0);
        length = view.shape[0];
        return static_cast<const T*>(view.buf);
    }

    template <class T>
    Rows<T> rows(PyObject* object, const char* name, Index n = ANY, Index d = ANY) {
        const Py_buffer& view = checked<T>(object, name, {n, d}, 0);
        return {static_cast<const T*>(view.buf), view.shape[0], view.shape[1]};
    }

    Bins bins(PyObject* object, const char* name, Index n_items) {
        Index n_edges = ANY;
        const std::int64_t* edges = input<std::int64_t>(object, name, n_edges);
        bool valid = edges[0] == 0 && edges[n_edges - 1] == n_items;
        for (Index i = 1; i < n_edges; ++i) valid = valid && edges[i - 1] < edges[i];
        require(valid, "%s must rise strictly from 0 to %zd", name, n_items);
        return {edges, n_edges - 1};
    }

    // From a tuple (metric, profile, rates).
    Kernel kernel(PyObject* object, Index n_levels = ANY) {
        int metric, profile;
        PyObject* rates;
        unpack(object, "iiO", &metric, &profile, &rates);
        require(0 <= metric && metric < N_METRICS, "unknown metric %d", metric);
        require(0 <= profile && profile < N_PROFILES, "unknown profile %d", profile);
        const double* values = input<double>(rates, "rates", n_levels);
        return {Metric(metric), Profile(profile), values, n_levels};
    }

private:
    const Py_buffer& open(PyObject* object, int flags) {
        Py_buffer& view = views_.emplace_back();
        if (PyObject_GetBuffer(object, &view, flags | PyBUF_STRIDES | PyBUF_FORMAT))
            throw PythonError();
        return view;
    }

    template <class T>
    const Py_buffer& checked(PyObject* object, const char* name, std::initializer_list<Index> shape,
                             int flags) {
        const Py_buffer& view = open(object, flags);
        const char* code = view.format ? view.format : "B";
        require(
            view.itemsize == sizeof(T) && std::strlen(code) == 1 && std::strchr(CODES<T>, *code),
            "%s has the wrong dtype", name);
        require(view.ndim == int(shape.size()), "%s must have %d dimensions", name,
                int(shape.size()));
        const Py_ssize_t* length = view.shape;
        for (const Index expected : shape) {
            require(*length > 0 && (expected == ANY || *length == expected),
                    "%s has the wrong shape", name);
            ++length;
        }
        require(PyBuffer_IsContiguous(&view, 'C') && std::uintptr_t(view.buf) % sizeof(T) == 0,
                "%s must be C-contiguous and aligned", name);
        return view;
    }

    std::list<Py_buffer> views_;
};
