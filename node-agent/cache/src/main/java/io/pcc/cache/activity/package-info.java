/**
 * Accounting of opens and of how the cache serves them, for job reports, advice and the access log.
 * It only records, and never does file I/O.
 */
@NullMarked
package io.pcc.cache.activity;

import org.jspecify.annotations.NullMarked;
