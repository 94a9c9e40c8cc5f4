/**
 * The cache directory: copies, their records, and the index. It never touches the origin. {@code
 * docs/internals.md} gives the format.
 */
@NullMarked
package io.pcc.cache.store;

import org.jspecify.annotations.NullMarked;
