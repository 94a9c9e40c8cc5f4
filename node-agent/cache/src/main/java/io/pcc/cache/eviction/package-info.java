/** Keeps the cache between its watermarks. */
@NullMarked
package io.pcc.cache.eviction;

import org.jspecify.annotations.NullMarked;
