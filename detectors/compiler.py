"""numba's compiler, without the work that is wasted on kernels. It halves their compiling.

This builds on `numba.core`, which is why pyproject.toml allows one minor version of numba.
"""

import gc
from collections import Counter
from functools import partial
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core import ir, typed_passes, untyped_passes
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder, Flags
from numba.core.compiler_machinery import register_pass
from numba.core.datamodel import ArgPacker
from numba.core.imputils import user_function
from numba.core.lowering import Lower
from numba.core.runtime import rtsys
from numba.core.types.containers import BaseNamedTuple

# For closures, array expressions and `isinstance`, none of which kernels have.
_IDLE_PASSES = (
    untyped_passes.InlineClosureLikes,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.NopythonRewrites,
)
_LARGE_KERNEL_BYTES = 350_000
"""Of bitcode. Beyond it, unrolled loops compile for twice as long and run no faster."""


class KernelCache(FunctionCache):
    """Loads machine code without importing the compiler, which takes a third of a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


class _KernelLibrary(JITCodeLibrary):
    """Optimised once, with all its steps in it. numba would do it three times."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization, options.slp_vectorization = True, False
        options.loop_unrolling = len(self._final_module.as_bitcode()) < _LARGE_KERNEL_BYTES
        builder = llvm.create_pass_builder(self.codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _StepLibrary(_KernelLibrary):
    """A step is only ever inlined, so it needs no optimising and no machine code of its own."""

    def _optimize_final_module(self) -> None:
        """Left to the kernel."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Lower(Lower):
    """Keeps arguments off the stack, from where LLVM would fetch them back field by field."""

    def _find_singly_assigned_variable(self) -> None:
        super()._find_singly_assigned_variable()
        assigned = {
            label: [statement.target.name for statement in block.find_insts(ir.Assign)]
            for label, block in self.blocks.items()
        }
        times = Counter(name for names in assigned.values() for name in names)
        self._singly_assigned_vars |= {name for name in assigned[min(assigned)] if times[name] == 1}

    def delvar(self, name: str) -> None:
        """Kernels count no references, so there is nothing to release."""


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "kernel_lowering"
    lowering_class = _Lower


class _Flags(Flags):
    """Quick to compare: they are in the key under which each operator is looked up."""

    def __hash__(self) -> int:
        return hash(frozenset(self._values))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and self._values == other._values


class KernelCompiler(CompilerBase):
    _library: type[_KernelLibrary] = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags = _Flags(state.flags)
        state.library = self._library(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()  # nearly all that the compiler makes is in use until it ends
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if one is typed_passes.NativeLowering else one, description)
            for one, description in pipeline.passes
            if one not in _IDLE_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class StepCompiler(KernelCompiler):
    """A step takes each named tuple as one argument, where numba would make hundreds of it."""

    _library = _StepLibrary

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags.no_compile = True
        models = SimpleNamespace(lookup=partial(_argument_model, state.targetctx))
        context = state.targetctx.subtarget(get_arg_packer=partial(ArgPacker, models))
        state.targetctx = context
        # numba finds a function by its entry point, which can be any built-in method.
        compiled = super().compile_extra(function)._replace(entry_point=[].copy)
        call = user_function(compiled.fndesc, [compiled.library])

        def call_as_step(_caller: Any, builder: Any, signature: Any, args: Any) -> Any:
            return call(context, builder, signature, args)

        vars(call_as_step).update(vars(call))
        context._defns[compiled.entry_point].append(call_as_step, call.signature)
        return compiled


def _argument_model(context: Any, kind: Any) -> Any:
    model = context.data_model_manager.lookup(kind)
    if not isinstance(kind, BaseNamedTuple):
        return model
    return SimpleNamespace(
        get_argument_type=model.get_value_type,
        as_argument=lambda _builder, value: value,
        from_argument=lambda _builder, value: value,
    )
