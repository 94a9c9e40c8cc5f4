/** Read-ahead across the small files of a directory. */
@NullMarked
package io.pcc.cache.prefetch;

import org.jspecify.annotations.NullMarked;
