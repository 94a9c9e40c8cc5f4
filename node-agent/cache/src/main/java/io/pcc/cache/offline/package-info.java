/** Serves a read-only mount from cached metadata while its origin is unreachable. */
@NullMarked
package io.pcc.cache.offline;

import org.jspecify.annotations.NullMarked;
