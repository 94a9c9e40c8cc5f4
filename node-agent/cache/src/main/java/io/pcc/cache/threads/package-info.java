/** Runs the cache's work on other threads. It knows nothing of what that work is. */
@NullMarked
package io.pcc.cache.threads;

import org.jspecify.annotations.NullMarked;
