# The choice of vector instructions, made once at import.

cdef extern from "cpu_paths.h" nogil:
    const uint32_t MRG_M1, MRG_M2
    enum:
        TABLE_OCTAVES
        TABLE_PIECES
        TABLE_TERMS

    ctypedef struct CpuPath "cpu_path":
        const char* name
        void (*uniforms)(uint32_t*, double*, size_t) noexcept nogil
        void (*exponential)(const double*, double*, size_t, double) noexcept nogil
        void (*exp)(const double*, double*, size_t, double, double) noexcept nogil
        void (*log)(const double*, double*, size_t) noexcept nogil
        void (*tabulated)(const double*, double*, size_t, const double*) noexcept nogil
        void (*reflect)(const double*, double*, size_t, double) noexcept nogil
        void (*balk)(const double*, double*, size_t, double) noexcept nogil

    const CpuPath* cpu_path_at(int index)
    bint vectors_slow_the_clock()
    void mrg_prepare()
    void mrg_skip_streams(uint32_t* state, uint64_t count)
    void mrg_skip_substreams(uint32_t* state, uint64_t count)


def available_cpu_paths():
    """The paths that this processor can run, slowest first."""
    return [cpu_path_at(i).name.decode() for i in range(3) if cpu_path_at(i) != NULL]


def cpu_path():
    """The vector instructions in use. All give the same numbers.

    Returns
    -------
    str
        "avx512", "avx2" or "portable".
    """
    return block_path.name.decode()


cdef const CpuPath* chosen_path() except NULL:
    available = available_cpu_paths()
    wanted = os.environ.get("DESIM_CPU", "").strip().lower()
    if not wanted:
        return cpu_path_at(len(available) - 1)
    if wanted not in available:
        raise ImportError(
            f"DESIM_CPU is {wanted!r}, but this processor can run only {', '.join(available)}. "
            "Unset it to get the fastest."
        )
    return cpu_path_at(available.index(wanted))


cdef const CpuPath* block_path = chosen_path()
# Where a block of vector arithmetic now and then would slow all the Python code in between by a
# fifth, the single draws of a Python model take the portable path, unless one is forced.
cdef const CpuPath* single_draw_path = block_path
if vectors_slow_the_clock() and not os.environ.get("DESIM_CPU", "").strip():
    single_draw_path = cpu_path_at(0)
mrg_prepare()
TABLE_SHAPE = (TABLE_OCTAVES, TABLE_PIECES, 2, TABLE_TERMS)
