/** Hosts a coordinator for each backend, with its records in the API server. */
@NullMarked
package io.pcc.controller.leases;

import org.jspecify.annotations.NullMarked;
