/** The kernel's entry point: it resolves each request's ids and credentials, and dispatches it. */
@NullMarked
package io.pcc.cache.fs;

import org.jspecify.annotations.NullMarked;
