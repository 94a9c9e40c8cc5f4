/** This node's side of sharing blocks: it serves those whose home it is. */
@NullMarked
package io.pcc.cache.share;

import org.jspecify.annotations.NullMarked;
