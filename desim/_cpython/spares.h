/* Keeping an object's memory when its last reference goes, for the next object of its type. */

#ifndef DESIM_SPARES_H
#define DESIM_SPARES_H

#include <Python.h>

/* Under a sanitizer, an object that is used again would hide a use after it was freed. */
enum { ROOM_FOR_SPARES = 64 };
#if defined(__SANITIZE_ADDRESS__) || defined(Py_GIL_DISABLED) || defined(Py_REF_DEBUG)
enum { MOST_SPARES = 0 };
#else
enum { MOST_SPARES = ROOM_FOR_SPARES };
#endif

typedef struct {
    int count;
    PyObject *objects[ROOM_FOR_SPARES]; /* generated code may be built with other flags */
} Spares;

#if PY_VERSION_HEX < 0x030e0000 && !defined(Py_GIL_DISABLED)
/* The garbage collector keeps its objects in rings, through two words before each. The last two
   bits of `previous` are its own. */
typedef struct Ring {
    struct Ring *next;
    uintptr_t previous;
} Ring;

static Ring *young;

/* Each module calls it before `track`. */
static inline int find_young_objects(void)
{
    PyObject *newest = PyList_New(0);
    if (newest == NULL)
        return -1;
    young = ((Ring *)newest - 1)->next;
    Py_DECREF(newest);
    return 0;
}

static inline void track(PyObject *object)
{
    Ring *own = (Ring *)object - 1, *ring = young;
    uintptr_t last = ring->previous;
    own->next = ring;
    own->previous = last;
    ((Ring *)last)->next = own;
    ring->previous = (uintptr_t)own;
}

static inline void untrack(PyObject *object)
{
    Ring *own = (Ring *)object - 1, *next = own->next;
    uintptr_t previous = own->previous & ~(uintptr_t)3;
    if (next != NULL) {
        ((Ring *)previous)->next = next;
        next->previous = (next->previous & 3) | previous;
        own->next = NULL;
        own->previous &= 1;
    }
}
#else
#define find_young_objects() 0
#define track PyObject_GC_Track
#define untrack PyObject_GC_UnTrack
#endif

static inline int has_room(const Spares *spares) { return spares->count < MOST_SPARES; }

/* For an object that is not tracked, and was never finalized. */
static inline void keep_spare(Spares *spares, PyObject *object)
{
    spares->objects[spares->count++] = object;
}

/* A new reference, or NULL. The caller tracks it, once its fields are set. */
static inline PyObject *take_spare(Spares *spares)
{
    if (spares->count == 0)
        return NULL;
    PyObject *object = spares->objects[--spares->count];
#ifndef Py_GIL_DISABLED
    object->ob_refcnt = 1;
#endif
    return object;
}

#endif
