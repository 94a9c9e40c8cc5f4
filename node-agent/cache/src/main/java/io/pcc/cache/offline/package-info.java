/** What a read-only mount answers from memory while its origin is out of reach. */
@NullMarked
package io.pcc.cache.offline;

import org.jspecify.annotations.NullMarked;
