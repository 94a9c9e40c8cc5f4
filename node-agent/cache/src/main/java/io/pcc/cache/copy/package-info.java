/** Keeps each inode's clean copy consistent with the origin. */
@NullMarked
package io.pcc.cache.copy;

import org.jspecify.annotations.NullMarked;
