/**
 * Who opens what, and how the cache serves it: for jobs' reports, advice and the access log. It
 * only takes note, and never does I/O on a file.
 */
@NullMarked
package io.pcc.cache.activity;

import org.jspecify.annotations.NullMarked;
