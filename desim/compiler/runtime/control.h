/* Calls, `with` and `yield from` in generated code, in the manner of values.h. */

#include "lookups.h"

/* Calls. The arguments start at index 1, and the place before them is for `self`.

   The `audience` is the function that the result is given to, or else PRIVATE or PUBLIC. */

#define PRIVATE from_int(1)
#define PUBLIC EMPTY_VALUE

/* Whether no code of the model will see the result, so that a generator may be a frame. */
INLINE int is_private(Value audience)
{
    if (USUALLY(tag_of(audience) == TAG_NATIVE))
        return ((Native *)object_in(audience))->uses_up_argument;
    if (!is_object(audience))
        return audience == PRIVATE;
    return !PyFunction_Check(known_object(audience)) && rt.uses_up(audience);
}

INLINE Value blamed(Site *site, Value result)
{
    return FAILED(result) ? (rt.blame(site), ERROR_VALUE) : result;
}

/* EMPTY unless it has the code that the site called last. */
INLINE Value call_again(Site *site, PyObject *callee, const Value *arguments, Value audience)
{
    PyFunctionObject *function = (PyFunctionObject *)callee;
    if (SELDOM(function->func_code != site->code)
        || (site->makes_frame && SELDOM(!is_private(audience))))
        return EMPTY_VALUE;
    return site->body(arguments, site->twin, function);
}

#define DRAW(sampler) \
    double variate = rt.draw_ready(known_object(sampler)); \
    if (USUALLY(variate == variate)) \
        return give(out, from_double(variate)); \
    result = rt.draw(known_object(sampler))

#define CONCLUDE(slowly, ...) \
    if (USUALLY(is_value(result))) \
        return give(out, result); \
    if (is_error(result)) \
        return rt.blame(site), 1; \
    return pass(out, slowly(site, __VA_ARGS__, arguments + 1, count, is_private(audience)))

INLINE int call(Site *site, Value callee, Value *arguments, int count, Value audience, Value *out)
{
    Value result = EMPTY_VALUE;
    if (usually_has_type(callee, &PyFunction_Type))
        result = call_again(site, known_object(callee), arguments + 1, audience);
    else if (callee == site->native)
        result = site->run(arguments + 1, count);
    CONCLUDE(rt.call_object, callee);
}

static __attribute__((noinline)) Value call_any_alone(Site *site, Value callee, int privately)
{
    Value place[1];
    return rt.call_object(site, callee, place + 1, 0, privately);
}

/* With no arguments. */
INLINE int call_alone(Site *site, Value callee, Value audience, Value *out)
{
    Value result = EMPTY_VALUE;
    if (usually_has_type(callee, rt.sampler_type)) {
        DRAW(callee);
    }
    else if (usually_has_type(callee, &PyFunction_Type))
        result = call_again(site, known_object(callee), NULL, audience);
    if (USUALLY(is_value(result)))
        return give(out, result);
    if (is_error(result))
        return rt.blame(site), 1;
    return pass(out, call_any_alone(site, callee, is_private(audience)));
}

INLINE int call_len(Site *site, Value callee, Value *arguments, int count, Value audience,
                    Value *out)
{
    if (USUALLY(callee == rt.len && has_plain_size(arguments[1])))
        return give(out, from_int(Py_SIZE(known_object(arguments[1]))));
    return call(site, callee, arguments, count, audience, out);
}

/* The rest are for what `get_method` or its like has found. This takes no keywords. */
INLINE int call_method(Site *site, Value method, Value is_unbound, Value *arguments, int count,
                       Value audience, Value *out)
{
    Value result = EMPTY_VALUE;
    if (!is_empty(is_unbound))
        result = call_again(site, known_object(method), arguments, audience);
    else if (tag_of(method) == TAG_NATIVE)
        result = ((Native *)object_in(method))->run(arguments, count + 1);
    else if (count == 0 && has_type(method, rt.sampler_type)) {
        DRAW(method);
    }
    else if (count > 0 && method == site->native)
        result = site->run(arguments + 1, count);
    CONCLUDE(rt.call_found, method, is_unbound);
}

static __attribute__((noinline)) Value
call_any_method(Site *site, Value method, Value is_unbound, Value *arguments, int count,
                int privately)
{
    Value result, audience = privately ? PRIVATE : PUBLIC;
    int failed = call_method(site, method, is_unbound, arguments - 1, count, audience, &result);
    return failed ? ERROR_VALUE : result;
}

INLINE int call_likely_native(Site *site, Value method, Value is_unbound, Value *arguments,
                              int count, Value audience, Value *out)
{
    Value result = EMPTY_VALUE;
    if (USUALLY(tag_of(method) == TAG_NATIVE))
        result = ((Native *)object_in(method))->run(arguments, count + 1);
    CONCLUDE(call_any_method, method, is_unbound);
}

/* For one argument, in a statement that drops the result. */
INLINE int call_for_effect(Site *site, Value method, Value is_unbound, Value *arguments, int count,
                           Value audience, Value *out)
{
    double number;
    if (USUALLY(method == site->effective) && USUALLY(real_in(arguments[1], &number))
        && USUALLY(site->effect(known_object(arguments[0]), number))) {
        ASSUME(tag_of(method) == TAG_NATIVE);
        return give(out, EMPTY_VALUE);
    }
    if (tag_of(method) == TAG_NATIVE)
        site->effective = method, site->effect = ((Native *)object_in(method))->effect;
    Value again[] = {arguments[0], arguments[1]}; /* so that the quick path stores nothing */
    return pass(out, call_any_method(site, method, is_unbound, again + 1, count, 0));
}

INLINE int call_by_name(Site *site, Value method, Value is_unbound, Value *arguments, int count,
                        Value audience, Value *out)
{
    Value result = EMPTY_VALUE;
    if (method == site->native)
        result = run_arranged(((Native *)object_in(method))->run, arguments, count + 1, site->order,
                              site->width);
    CONCLUDE(rt.call_found, method, is_unbound);
}

/* For `with resource.request() as request: yield request`. The engine may do all that at once, and
   then `waited` gets what `wait_in_place` would give. */
INLINE int call_request(Site *site, Value method, Value is_unbound, Value owner, Frame *frame,
                        Value *waited, Value *out)
{
    Value made = EMPTY_VALUE;
    if (USUALLY(method == rt.request_method))
        made = rt.request_in_place(known_object(owner), frame->outermost);
    if (SELDOM(!is_object(made)))
        return pass(out, call_any_method(site, method, is_unbound, (Value[]){owner} + 1, 0, 0));
    ASSUME(tag_of(method) == TAG_NATIVE);
    *waited = made & 1 ? SUSPENDED_VALUE : from_bool(1);
    ASSUME(*waited != EMPTY_VALUE);
    return give(out, made & ~(Value)1);
}

/* The `exit` of a request is EMPTY. One that `is_yielded` next is entered as it begins to wait. */
INLINE Value enter(Site *site, Value manager, int is_yielded, Value waited, Value *exit)
{
    if (waited == EMPTY_VALUE && !usually_has_type(manager, rt.request_type))
        return rt.enter_context(site, manager, exit);
    *exit = EMPTY_VALUE;
    if (is_yielded || rt.enter_request(known_object(manager)) >= 0)
        return share(manager);
    return rt.blame(site), ERROR_VALUE;
}

INLINE int leave(Site *site, Value exit, Value manager)
{
    if (SELDOM(!is_empty(exit)))
        return rt.exit_context(site, exit, manager, EMPTY_VALUE);
    return USUALLY(rt.exit_request(known_object(manager), Py_None) >= 0) ? 0 : rt.blame(site);
}

/* Generators. */

/* What a yield gives without leaving the frame; or SUSPENDED; or EMPTY to yield the value. */
INLINE Value wait_in_place(Frame *frame, Value yielded, int enters, Value waited)
{
    if (waited != EMPTY_VALUE)
        return waited;
    if (enters || has_type(yielded, rt.request_type))
        return rt.wait_for_request(known_object(yielded), frame->outermost, enters);
    if (has_type(yielded, rt.transfer_type))
        return rt.wait_for_transfer(known_object(yielded), frame->outermost);
    return EMPTY_VALUE;
}

INLINE Value pass_on(Site *site, Frame *frame, Value inner, Value sent, int *is_over)
{
    FrameHead *head = (FrameHead *)object_in(inner);
    if (SELDOM(Py_TYPE(head) != rt.frame_type || is_error(sent)))
        return rt.delegate(site, frame, inner, sent, is_over);
    depth++;
    Value result = head->resume(head, sent);
    depth--;
    *is_over = head->step == STEP_OVER;
    return blamed(site, result);
}

/* One that has a `try` keeps the exception that it is handling to itself. */
INLINE PyThreadState *bring_handling(Frame *frame)
{
    PyThreadState *thread = PyThreadState_Get();
    frame->handling.previous_item = thread->exc_info;
    thread->exc_info = &frame->handling;
    return thread;
}

INLINE void put_handling_away(Frame *frame, PyThreadState *thread)
{
    thread->exc_info = frame->handling.previous_item;
    frame->handling.previous_item = NULL;
}
