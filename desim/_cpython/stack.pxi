# Stopping a cascade before it overflows the C stack.
#
# A hook of the model that calls back into the engine takes some C stack at each turn. Python's
# recursion limit does not protect it: the limit can be raised, and a thread's stack can be small.

cdef extern from *:
    """
    #if defined(_WIN32)
    __declspec(dllimport) void __stdcall GetCurrentThreadStackLimits(uintptr_t *, uintptr_t *);
    #else
    #include <pthread.h>
    #endif

    #ifdef _MSC_VER
    #include <intrin.h>
    #define DESIM_PER_THREAD __declspec(thread)
    #define desim_stack_position() ((uintptr_t)_AddressOfReturnAddress())
    #else
    #define DESIM_PER_THREAD __thread
    #define desim_stack_position() ((uintptr_t)__builtin_frame_address(0))
    #endif

    /* The last part of this thread's stack, which is kept for raising and unwinding. */
    typedef struct { uintptr_t start, size; int known; } desim_Reserve;

    static void desim_find_reserve(desim_Reserve *reserve)
    {
        uintptr_t low = 0;
        size_t size = 0;
    #if defined(_WIN32)
        uintptr_t high;
        GetCurrentThreadStackLimits(&low, &high);
        size = high - low;
    #elif defined(__APPLE__)
        size = pthread_get_stacksize_np(pthread_self());
        low = (uintptr_t)pthread_get_stackaddr_np(pthread_self()) - size;
    #elif defined(__GLIBC__)
        pthread_attr_t attributes;
        void *address;
        if (pthread_getattr_np(pthread_self(), &attributes) == 0) {
            if (pthread_attr_getstack(&attributes, &address, &size) == 0)
                low = (uintptr_t)address;
            pthread_attr_destroy(&attributes);
        }
    #endif
        reserve->start = low;
        reserve->size = size / 4 < 256 * 1024 ? size / 4 : 256 * 1024;
        reserve->known = 1;
    }

    static int desim_stack_is_low(void)
    {
        static DESIM_PER_THREAD desim_Reserve reserve;
        if (!reserve.known)
            desim_find_reserve(&reserve);
        return desim_stack_position() - reserve.start < reserve.size;
    }
    """
    bint desim_stack_is_low()
    int Py_EnterRecursiveCall(const char* where)
    void Py_LeaveRecursiveCall()


cdef int check_stack() except -1:
    """Call it before any code of the model that may come back into the engine."""
    if desim_stack_is_low():
        raise RecursionError(
            "the calls of this simulation are nested too deeply for the thread's stack. Look for "
            "a callback or a rule that calls itself, or use a larger threading.stack_size()."
        )
    return 0


cdef inline int enter_recursion() except -1:
    """Also count a level, for a recursion with no Python frame. Pair with Py_LeaveRecursiveCall."""
    check_stack()
    return -1 if Py_EnterRecursiveCall(" in a simulation's callbacks") else 0
