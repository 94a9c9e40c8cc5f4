/** What users and operators can ask of a cache, whatever carries the request. */
@NullMarked
package io.pcc.cache.control;

import org.jspecify.annotations.NullMarked;
