"""Walks over the nodes of a DAG. Node n has the operands `operand[start[n]:start[n + 1]]`."""

import numpy as np

from cython.operator cimport dereference
from libc.stdint cimport int32_t, int64_t, uint8_t
from libcpp.algorithm cimport sort
from libcpp.pair cimport pair
from libcpp.string cimport string
from libcpp.unordered_map cimport unordered_map
from libcpp.vector cimport vector


def operands_first(const int64_t[::1] start, const int32_t[::1] operand, const int32_t[::1] roots):
    cdef Py_ssize_t count = start.shape[0] - 1, done = 0, r
    result = np.empty(count, np.int32)
    cdef int32_t[::1] order = result
    cdef int64_t[::1] cursor = np.array(start)
    cdef uint8_t[::1] seen = np.zeros(count, np.uint8)
    cdef vector[int32_t] stack
    cdef int32_t node
    with nogil:
        for r in range(roots.shape[0]):
            if not seen[roots[r]]:
                seen[roots[r]] = True
                stack.push_back(roots[r])
            while not stack.empty():
                node = stack.back()
                if cursor[node] == start[node + 1]:
                    order[done] = node
                    done += 1
                    stack.pop_back()
                    continue
                cursor[node] += 1
                node = operand[cursor[node] - 1]
                if not seen[node]:
                    seen[node] = True
                    stack.push_back(node)
    return result[:done]


def spread_to_users(const int64_t[::1] start, const int32_t[::1] operand, int32_t[::1] label):
    cdef Py_ssize_t node, i
    with nogil:
        for node in range(label.shape[0]):
            for i in range(start[node], start[node + 1]):
                label[node] = max(label[node], label[operand[i]])


def monomial_classes(const int64_t[::1] start, const int32_t[::1] variable, const int32_t[::1] exponent):
    result = np.empty(start.shape[0] - 1, np.int32)
    cdef int32_t[::1] classes = result
    cdef unordered_map[string, int32_t] known
    cdef pair[string, int32_t] entry
    cdef vector[pair[int64_t, int64_t]] powers
    cdef Py_ssize_t term, i
    cdef size_t k
    with nogil:
        for term in range(classes.shape[0]):
            powers.clear()
            for i in range(start[term], start[term + 1]):
                powers.push_back(pair[int64_t, int64_t](variable[i], exponent[i]))
            sort(powers.begin(), powers.end())
            entry.first.clear()
            for k in range(powers.size()):
                if k + 1 < powers.size() and powers[k + 1].first == powers[k].first:
                    powers[k + 1].second += powers[k].second
                elif powers[k].second:
                    entry.first.append(<const char *>&powers[k], sizeof(powers[k]))
            entry.second = known.size()
            classes[term] = dereference(known.insert(entry).first).second
    return result
