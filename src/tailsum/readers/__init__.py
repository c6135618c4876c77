"""Readers of users' files. What is ambiguous is refused, with the file and the place.

What is assumed or left out gets a *note*, which is an `InputWarning`. To follow one read, take a
file of reserves, and a matrix that correlates their groups::

    Reserves at year end                        ,motor,home
    name,group,Mean ($m),cv                     motor,0.5
    motor 2023,motor,410,12%                    home,0.2,0.4
    motor 2024,motor,730,15%
    home 2024,home,250,25%
    Total,,1390,

`model_files.read` takes them through these steps:

1. `formats` opens the file, whatever its kind, and gives a `Grid`: rows of cells that know their
   places. All later steps share the tools in `cells`.
2. `header` finds the second row, and gives each title a *key*, the word by which the readers know
   the column: "Mean ($m)" has the key "mean". The keys that describe a term are the table's
   *form*, here mean and cv.
3. `columns` reads the numbers under those keys. It judges every other column by its values: it may
   hold names, groups, signs or distributions, or something that is refused.
4. `rows` says which rows are terms, and leaves out the total. `components` runs steps 2 to 4, and
   their result is a `Table`.
5. `terms` turns the table into the arguments of a constructor, here those of `from_moments`.
6. `joining` reads the matrix, matches its labels to a column of the table, and adds the
   correlation of the three terms to the arguments.

`read` then constructs the model, and `account` says in three lines how the table was read.

`numbers`, `text` and `yaml_file` also serve the command line and the config files.
"""
