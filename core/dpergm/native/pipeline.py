"""numba's pipeline, stopped at LLVM's text.

numba would optimize each function and make machine code of it, and again within each caller. Only
a record's whole code is ever run, so that is done once, by the compiler.
"""

from typing import Any

from numba.core import codegen, compiler, compiler_machinery, typed_passes, untyped_passes

from dpergm.native.guards import GuardedLower


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "dpergm_lowering"

    def run_pass(self, state: Any) -> bool:
        state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.flags.no_compile = True
        super().run_pass(state)
        # Callers find a function by its entry point, which must be a built-in. None is called.
        entry = [].clear
        state.targetctx.insert_user_function(entry, state["cr"].fndesc, [state.library])
        state["cr"] = state["cr"]._replace(cfunc=entry)
        return True


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _GuardedLowering(_Lowering):
    _name = "dpergm_guarded_lowering"
    lowering_class = GuardedLower


class Trusted(compiler.CompilerBase):
    """For the core's functions, which have no closures and no arithmetic on whole arrays."""

    lowering: type = _Lowering
    needless: tuple[type, ...] = (
        untyped_passes.InlineClosureLikes,
        typed_passes.InlineOverloads,
        typed_passes.NopythonRewrites,
    )

    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [
            (self.lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in manager.passes
            if step not in self.needless
        ]
        manager.finalize()
        return [manager]


class Guarded(Trusted):
    """For those of plugins."""

    lowering, needless = _GuardedLowering, ()
