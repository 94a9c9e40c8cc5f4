/** What the cache reports to its operator: counters and warnings. */
@NullMarked
package io.pcc.cache.report;

import org.jspecify.annotations.NullMarked;
