"""What every package needs: types, checks on values, files, threads and progress."""
