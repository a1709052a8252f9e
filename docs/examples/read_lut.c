/* Prints the row of an opptable table that is nearest to a given m, using libhdf5 alone.
 *
 *     cc read_lut.c $(pkg-config --cflags --libs hdf5) -o read_lut
 *     ./read_lut lut.h5 5 0.9
 */
#include <hdf5.h>
#include <stdio.h>
#include <stdlib.h>

#define MOST_ROWS 20000
#define MOST_COLUMNS 202

/* Reads one row of a matrix, or a whole vector. Returns the number of values, or 0 on an error. */
static size_t read_values(hid_t file, const char *path, hsize_t row, hid_t type, void *values, size_t room)
{
    hid_t dataset = H5Dopen2(file, path, H5P_DEFAULT), space = H5Dget_space(dataset), memory;
    hsize_t shape[2] = {0, 0}, start[2] = {0, 0}, length;
    int rank = H5Sget_simple_extent_ndims(space), failed = 1;

    if (rank == 1 || rank == 2) {
        H5Sget_simple_extent_dims(space, shape, NULL);
        length = shape[rank - 1];
        if (rank == 2) {
            start[0] = row;
            shape[0] = 1;
        }
        memory = H5Screate_simple(1, &length, NULL);
        failed = length > room || H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, shape, NULL) < 0
                 || H5Dread(dataset, type, memory, space, H5P_DEFAULT, values) < 0;
        H5Sclose(memory);
    }
    H5Sclose(space);
    H5Dclose(dataset);
    return failed ? 0 : (size_t)shape[rank - 1];
}

int main(int argc, char **argv)
{
    static double grid[MOST_ROWS], angles[MOST_COLUMNS];
    static signed char levels[MOST_COLUMNS];
    char angles_path[32], levels_path[32];
    size_t rows, count, row = 0, i;
    double m;
    hid_t file;

    if (argc != 4) {
        fprintf(stderr, "usage: %s LUT D M\n", argv[0]);
        return 2;
    }
    m = atof(argv[3]);
    sprintf(angles_path, "/d%d/angles", atoi(argv[2]));
    sprintf(levels_path, "/d%d/levels", atoi(argv[2]));
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    file = H5Fopen(argv[1], H5F_ACC_RDONLY, H5P_DEFAULT);
    if (H5Lexists(file, "/voltage_angle", H5P_DEFAULT) > 0) {
        fprintf(stderr, "%s has a second axis, which this example does not read\n", argv[1]);
        return 2;
    }
    rows = read_values(file, "/m", 0, H5T_NATIVE_DOUBLE, grid, MOST_ROWS);
    while (row + 1 < rows && grid[row] + grid[row + 1] < 2 * m) {
        row++;
    }
    count = read_values(file, angles_path, row, H5T_NATIVE_DOUBLE, angles, MOST_COLUMNS);
    if (rows == 0 || count == 0 || read_values(file, levels_path, row, H5T_NATIVE_SCHAR, levels, MOST_COLUMNS) == 0) {
        fprintf(stderr, "%s is not a table with d = %s\n", argv[1], argv[2]);
        return 2;
    }
    H5Fclose(file);
    if (angles[0] != angles[0]) {
        fprintf(stderr, "the row for m = %g has no pattern\n", grid[row]);
        return 1;
    }
    printf("m %.17g\n0 %d\n", grid[row], levels[0]);
    for (i = 0; i < count; i++) {
        printf("%.17g %d\n", angles[i], levels[i + 1]);
    }
    return 0;
}
