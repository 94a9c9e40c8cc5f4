/**
 * Keeps each inode's clean copy consistent with the origin: loads, verifies and commits the copy,
 * and drops or refreshes it when it is outdated.
 */
@NullMarked
package io.pcc.cache.copy;

import org.jspecify.annotations.NullMarked;
