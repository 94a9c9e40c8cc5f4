/** Fills one copy from the origin while readers use it. Independent of inodes and rules. */
@NullMarked
package io.pcc.cache.fetch;

import org.jspecify.annotations.NullMarked;
