/** Fills one copy from the origin while readers use it. It knows nothing of nodes or rules. */
@NullMarked
package io.pcc.cache.fetch;

import org.jspecify.annotations.NullMarked;
