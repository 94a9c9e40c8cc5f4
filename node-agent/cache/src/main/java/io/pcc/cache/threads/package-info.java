/** Runs the cache's work on other threads, with no knowledge of what that work is. */
@NullMarked
package io.pcc.cache.threads;

import org.jspecify.annotations.NullMarked;
