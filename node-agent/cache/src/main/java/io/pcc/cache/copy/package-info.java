/**
 * Keeps each node's clean copy true to the origin: loads it, confirms and seals it, and drops or
 * refreshes it when it is outdated.
 */
@NullMarked
package io.pcc.cache.copy;

import org.jspecify.annotations.NullMarked;
