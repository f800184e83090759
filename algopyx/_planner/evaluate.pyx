"""The values of a tape's nodes at the point where it is being recorded, computed only when a branch asks."""

from libc.string cimport memset

from algopyx._kernels.elementwise.functions cimport function_value
from algopyx._interpreter.program cimport Words
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport ARRAY, FRESH, FUNCTION, INPUT, KERNEL, PLACE, SCALAR, TOTAL, VIEW, args_of, scalar_of

import numpy as np

from algopyx._planner.compiler import compile_program
from algopyx._tape.constants import strided
from algopyx._tape.layout import dense
from algopyx._tape.value import Value, total


cdef class Evaluator:
    """Runs one node at a time on the kernels that will replay it, and remembers the results."""

    cdef Graph graph
    cdef Words flags, scalars
    cdef dict arrays, programs

    def __init__(self, Graph graph):
        self.graph, self.flags, self.scalars, self.arrays, self.programs = graph, Words(), Words(), {}, {}

    def bind(self, int node, array):
        """Gives an input its value, which must not change afterwards."""
        self.make_room()
        self.remember(node, np.asarray(array, dtype=np.float64))

    def array(self, int node):
        """Callers must not write to the result."""
        self.compute(node)
        return self.held(node)

    cpdef double number(self, int node) except? -1.0:
        self.compute(node)
        return self.arrays[node].item() if self.graph.nodes[node].shape else (<double*>self.scalars.data)[node]

    cdef int make_room(self) except -1:
        cdef Py_ssize_t missing = self.graph.length - self.flags.size
        memset(self.flags.extend(missing), 0, missing)
        self.scalars.extend(missing * sizeof(double))
        return 0

    cdef object held(self, int node):
        return self.arrays[node] if self.graph.nodes[node].shape else np.array((<double*>self.scalars.data)[node])

    cdef int remember(self, int node, object array) except -1:
        if self.graph.nodes[node].shape:
            self.arrays[node] = array
        else:
            (<double*>self.scalars.data)[node] = array.item()
        self.flags.data[node] = True
        return 0

    cdef list operands(self, int node):
        cdef Graph graph = self.graph
        if graph.nodes[node].kind == KERNEL and graph.primitive(node).alias:
            return [args_of(graph, node)[0]]
        if graph.nodes[node].kind == TOTAL:  # its places are not computed apart, each as large as the whole
            return [args_of(graph, arg)[0] if graph.nodes[<int>arg].kind == PLACE else arg for arg in graph.args(node)]
        return graph.args(node)

    cdef int compute(self, int root) except -1:
        cdef list pending = [root]
        cdef int node, arg
        cdef Py_ssize_t waiting
        self.make_room()
        while pending:
            node, waiting = pending[-1], len(pending)
            if not self.flags.data[node]:
                for arg in self.operands(node):
                    if not self.flags.data[arg]:
                        pending.append(arg)
                if len(pending) > waiting:
                    continue
                self.run(node)
            pending.pop()
        return 0

    cdef int run(self, int node) except -1:
        cdef Graph graph = self.graph
        cdef double* scalars = <double*>self.scalars.data
        cdef double[4] values = [0.0, 0.0, 0.0, 0.0]
        cdef int kind = graph.nodes[node].kind, k
        if kind == SCALAR:
            scalars[node] = scalar_of(&graph.nodes[node])
        elif kind == FUNCTION and graph.nodes[node].shape == 0:
            for k in range(graph.nodes[node].count):
                values[k] = scalars[args_of(graph, node)[k]]
            scalars[node] = function_value(graph.nodes[node].code, values)
        else:
            return self.remember(node, self.run_on_arrays(node))
        self.flags.data[node] = True
        return 0

    cdef object run_on_arrays(self, int node):
        cdef Graph graph = self.graph
        cdef int kind = graph.nodes[node].kind
        if kind == INPUT:
            raise LookupError("an input of the tape has no value")
        if kind == ARRAY:
            return graph.known(node)
        arrays = [self.held(arg) for arg in self.operands(node)]
        if kind == VIEW:
            return strided(arrays[0], graph.layout(node))
        if kind == FRESH or (kind == KERNEL and graph.primitive(node).alias):
            return arrays[0]
        if kind in (PLACE, TOTAL):
            return self.assemble(node, arrays)
        shapes = tuple([array.shape for array in arrays])
        key = (kind, graph.nodes[node].code, shapes)
        if kind == KERNEL:  # its errors name its own line
            key += (graph.nodes[node].site,)
        if key not in self.programs:
            scratch = Graph()
            scratch.site = graph.nodes[node].site
            inputs = [Value(scratch, scratch.input(shape)) for shape in shapes]
            self.programs[key] = compile_program(inputs, [Value(graph, node).with_args(inputs)])
        return self.programs[key](*arrays)[0]

    cdef object assemble(self, int node, list arrays):
        """A place or a total, as one program from the parts."""
        cdef Graph graph = self.graph
        cdef list terms = graph.args(node) if graph.nodes[node].kind == TOTAL else [node]
        layouts = tuple([
            graph.layout(term) if graph.nodes[<int>term].kind == PLACE else dense(graph.shape(term)) for term in terms
        ])
        key = (graph.shape(node), layouts)
        if key not in self.programs:
            scratch = Graph()
            inputs = [Value(scratch, scratch.input(layout.shape)) for layout in layouts]
            whole = total([part.place(graph.shape(node), layout) for part, layout in zip(inputs, layouts)])
            self.programs[key] = compile_program(inputs, [whole])
        return self.programs[key](*arrays)[0]
