/** This node's side of block sharing: it serves the blocks whose home it is. */
@NullMarked
package io.pcc.cache.share;

import org.jspecify.annotations.NullMarked;
